"""The semidefinite relaxation: an upper bound on every scheme, and the SDR2D designs.

Put X = B Bᴴ in `problem`, forget that its rank is at most two, and write b = α1² = 1/a. With
x = diag(X), the minimum SNR is at least γ if

    b (q_m X q_mᴴ + |d_m|² N_m) ≥ γ N_m,  where N_m = 1 + n_m · x       for each destination
    b (signal_i · x + own_i) + forwarded_i · x ≤ 1                      for each limit

This is linear in X and linear in b, but not in both. `program` solves it at one b, with the method
in `interior`. `certificate` turns the multipliers at two values of b into a bound for all between
them, and `search` adds values until that bound is tight. `grid` is the paper's search.
`relaxation` is what callers see, and `randomisation` gets weights from X.
"""
