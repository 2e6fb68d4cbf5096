# wijngaard run 04_general_arrivals -f examples/observed_gaps.yaml
observed_gaps: [0.05, 0.4, 0.1, 0.02, 1/3, 0.15, 0.6, 0.08, 0.25, 0.03, 0.12, 0.3]  # made up, in hours
servers: 4
