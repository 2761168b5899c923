"""The papers' tables and figures, computed afresh: one module a paper."""
