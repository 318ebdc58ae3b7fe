"""The equations, each written once, in matrix notation.

Given NumPy arrays they serve the views and the analyses. Given expressions they become the kernels
of every dimension and device. Time is in relaxation times, L_ab = ∂_b u_a, and the polymers are
described by q = (C − I)/Wi, which stays regular at Wi = 0.

`fluids` has the constitutive models, `custom_fluid` those that users type, `material` the stress
equation, `nematic` an active nematic, and `stokes` the flow that a stress and a force drive.
`schemes` and `log_conformation` are the two ways to step the stress.
"""
