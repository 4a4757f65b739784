"""Assessments: what defines one, how a run starts, and how its estimates moved."""
