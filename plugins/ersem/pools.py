"""The community's pools, and their places in the table that its equations work on."""

from __future__ import annotations

ERSEM = (
    "Butenschön, M. et al. (2016). ERSEM 15.06. Geoscientific Model Development 9, 1293-1339, "
    "doi:10.5194/gmd-9-1293-2016; with the parameters of Blackford et al. (2004)."
)

ALGAE = ("diatoms", "nanophytoplankton", "picophytoplankton", "large_phytoplankton")  # P1-P4
GRAZERS = ("mesozooplankton", "microzooplankton", "flagellates")  # Z4-Z6
LIVING = (*ALGAE, *GRAZERS, "bacteria")  # and B1
PARTICLES = ("small_detritus", "medium_detritus", "large_detritus")  # R4, R6, R8
GROUPS = (*LIVING, "labile_dissolved", "semilabile_dissolved", *PARTICLES)  # and R1, R2
NUTRIENTS = ("ammonium", "phosphate", "silicate", "nitrate")  # N4, N1, N5, N3
BEDS = ("fast", "slow", "refractory")  # Q1, Q6, Q7
SUBSTANCES = ("carbon", "nitrogen", "phosphorus", "silicon")
# Tonnes in the unit that each is counted in: a mg of carbon, and a mmol of the others.
TONNES = (1e-9, 14.007e-9, 30.974e-9, 28.085e-9)

# Rows: what a pool holds, then running totals for the ledger.
C, N, P, SI, CHL, TAKEN, FLUSHED, GRAZED = range(8)
ROWS = GRAZED + len(GRAZERS)
# Columns: the groups; ammonium, phosphate and silicate; nitrate; the bed; and the net gain from outside.
DIATOMS, MESOZOOPLANKTON, BACTERIA, LABILE, SEMILABILE, SMALL, MEDIUM, LARGE = 0, 4, 7, 8, 9, 10, 11, 12
MINERAL, NITRATE, BED, IMPORTED = 13, 14, 15, 18
COLUMNS = IMPORTED + 1
# Where the remains of each alga and grazer go.
REMAINS = (MEDIUM, SMALL, SMALL, MEDIUM, LARGE, MEDIUM, SMALL)
REDFIELD = (1.0, 0.0126, 0.000786)  # by row, for a mg of carbon

# The shares of sinking carbon and nitrogen, and of phosphorus, that enter the fast and refractory beds.
DEPOSITION = {
    "diatoms": ((0.2, 0.005), (0.24, 0.003)),
    **dict.fromkeys(ALGAE[1:], ((0.5, 0.05), (0.6, 0.03))),
    **dict.fromkeys(PARTICLES, ((0.0, 0.1), (0.0, 0.06))),
}
