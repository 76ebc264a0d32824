"""A cohort: its folder, its labels, and each patient's vitals as the gate passed them. The papers'
exclusions and the simulated cohort are here too.
"""
