# wijngaard run 07_your_own_model -f examples/busy_workshop.yaml
arrival_rate: 2.5
van_rate: 1/3
van_size: 4
tol: 1e-8
