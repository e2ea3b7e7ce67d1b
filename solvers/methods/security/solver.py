"""`block-ipm` as the registry gives it: of a study's outages, it models only those that bind."""

from dataclasses import replace

from solvers.methods.block_ipm.solver import BLOCK_IPM, solve_with_block_ipm
from solvers.methods.security.rounds import solve_what_binds
from solvers.modelling.studies import also_for_studies

SCREENING_BLOCK_IPM = replace(BLOCK_IPM, run=also_for_studies(solve_with_block_ipm, solve_what_binds), studies=True)
