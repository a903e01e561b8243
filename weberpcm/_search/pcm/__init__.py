"""The paper's probability changing method, without local search."""
