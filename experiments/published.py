"""The two tables of Hu, Chen, Sun and Zhang, as printed."""

ALGORITHMS = ["RGD(E)", "RGD(Q)", "LO-RGD", "RCG(E)", "RCG(Q)", "LO-RCG"]

# Seconds per iteration and final RE, from MATLAB on an Apple M4 Pro.
RETRACTIONS = {
    "LO-RGD-r1": (2.600e-3, 8.856e-7),
    "LO-RGD-r2": (3.228e-3, 9.789e-7),
    "LO-RGD-r3": (1.606e-3, 9.115e-7),
    "LO-RCG-r1": (3.407e-3, 6.927e-7),
    "LO-RCG-r2": (5.045e-3, 4.550e-7),
    "LO-RCG-r3": (3.962e-3, 7.743e-7),
}

# The rate of each algorithm over 100 runs, by oversampling and condition; 0 is "Generic".
RECOVERY = {
    (4, 0): (1, 1, 1, 0.98, 1, 1),
    (4, 25): (0.01, 0.85, 0.86, 0.01, 0.74, 0.81),
    (4, 50): (0, 0.83, 0.81, 0, 0.64, 0.68),
    (4, 100): (0, 0.75, 0.79, 0, 0.48, 0.54),
    (8, 0): (1, 1, 1, 1, 1, 1),
    (8, 25): (0.62, 1, 1, 0.70, 1, 1),
    (8, 50): (0.51, 0.99, 1, 0.65, 0.99, 1),
    (8, 100): (0.19, 0.99, 0.98, 0.33, 0.98, 1),
}
