"""MATPOWER's own answers, from Octave."""

import os
from functools import cache
from pathlib import Path

from helpers import load
from scipy.io import loadmat, savemat

from solvers.methods.peers import matpower
from solvers.methods.peers.translation import peer_case

_SOLVE = (
    'tight = mpoption(options, "mips.gradtol", 1e-9, "mips.comptol", 1e-9);'
    "r = runopf(mpc, tight); assert(r.success); bus = r.bus; gen = r.gen; branch = r.branch; f = r.f;"
    'save("-v6", "result.mat", "bus", "gen", "branch", "f")'
)
#: For each outage: whether the power flow converged, the voltages, and the larger apparent power of each branch.
#: The classic `runpf` is asked for, because MATPOWER 8's classes are several times as slow in Octave.
_OUTAGES = (
    'classic = mpoption(options, "exp.use_legacy_core", 1);'
    'mpc = loadcase("solved.m"); n = size(mpc.branch, 1); ok = zeros(n, 1); vm = []; mva = []; parts = zeros(n, 1);'
    "for k = 1:n, c = mpc; c.branch(k, 11) = 0; [groups, alone] = find_islands(c);"
    "parts(k) = numel(groups) + numel(alone);"
    "if parts(k) == 1, r = runpf(c, classic); ok(k) = r.success; vm(k, :) = r.bus(:, 8); b = r.branch;"
    "mva(k, :) = max(hypot(b(:, 14), b(:, 15)), hypot(b(:, 16), b(:, 17))); end; end;"
    'rating = mpc.branch(:, 6); save("-v6", "result.mat", "ok", "vm", "mva", "parts", "rating")'
)


def _result(command):
    matpower._run(matpower._octave(os.getpid())[0], command)
    return loadmat(octaves_folder() / "result.mat")


def octaves_folder():
    return Path(matpower._octave(os.getpid())[1].name)


@cache
def matpowers_result(name):
    savemat(octaves_folder() / "case.mat", {"mpc": peer_case(load(name), "MATPOWER")})
    return _result(f'load("case.mat"); {_SOLVE}')


@cache
def result_of_its_own_case(name):
    """MATPOWER reads the case too."""
    return _result(f'mpc = loadcase("{name}"); {_SOLVE}')


def outage_flows():
    """Of solved.m in Octave's folder."""
    return _result(f"clear solved; {_OUTAGES}")
