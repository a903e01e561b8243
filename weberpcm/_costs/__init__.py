"""Capped cost queries, nearest sites, objectives and allocation. It knows no particular metric."""
