"""Published pages, as their readers get them."""

import html
import re
from urllib.parse import urldefrag


def seen(page, code=True):
    """The text of a page, with cells apart; without what is set as code, if so asked."""
    page = re.sub(r"<style>.*?</style>" + ("" if code else "|<code>.*?</code>"), " ", page, flags=re.DOTALL)
    page = re.sub(r"</?(t[dh]|p|li|h\d|div|span)\b[^>]*>", " ", page)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", page)).split())


def links_of(path):
    """Each link's file, once it and its anchor are seen to be there."""
    found = set()
    for link in re.findall(r'<a [^>]*href="([^"]*)"', path.read_text(encoding="utf-8")):
        name, anchor = urldefrag(link)
        target = (path.parent / name).resolve() if name else path
        assert target.is_file(), (path, link)
        assert not anchor or f'id="{anchor}"' in target.read_text(encoding="utf-8"), (path, link)
        found.add(target)
    return found - {path}
