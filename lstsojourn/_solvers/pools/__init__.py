"""Several servers with phase-type service, as Markov chains that count the jobs in each phase."""
