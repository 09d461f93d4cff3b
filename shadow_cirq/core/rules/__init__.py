"""Rules: a user's function of whole numbers, traced once and then evaluated, compiled or stored.

`tracing` turns the function into `text`. `lowering` turns that into `nodes`, each with a range. `evaluation` reads
nodes with NumPy, and `fixed_point` leaves only whole ones, which `gates.rules` computes reversibly.
"""
