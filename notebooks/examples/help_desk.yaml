# wijngaard run 07_your_own_model -f examples/help_desk.yaml
table: help_desk.csv  # sought beside this file first
demand_factor: 1.2
threshold: 6
