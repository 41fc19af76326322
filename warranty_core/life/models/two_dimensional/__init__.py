"""What the models of age and usage together share.

A failure has an age T, a mode and a usage U. Modes compete in age, and each mode has a `Law` for the usage
at a failure of a given age. The failure is a return if that usage is within the limit. Throughout:

    h_m(t), H_m(t)   the hazard of mode m in age, at any usage, and its integral; H is the sum of the H_m
    g_m(u | t)       the density of usage at a failure of mode m at age t
    W_m(u | t)       its distribution function: the chance that such a failure is within usage u
    f(t, u)          the joint density, Σ h_m(t) exp(−H(t)) g_m(u | t); F(t, u) is its distribution function

The sources are Jung and Bai, "Field Data Analyses of Two-Dimensional Warranty Data", and the age × rate paper. Each
has one mode. docs/methods/usage.md lists where this code departs from them.
"""
