"""Random nested missions, each with a drive that meets it: how complete is the planner?"""
