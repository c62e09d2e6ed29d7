"""Linear systems of Markov chains, by elimination and by certified iteration."""
