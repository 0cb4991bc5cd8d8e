"""Small tools that the other folders use.

Compiling (`jit`, the one to read first), `errors`, `checks` on arguments, `arithmetic` that loses no digit,
`supplies` given in other types, the `status` of a run, safe text (`display`) whole `files`, and
BLAS's `threads`.
"""
