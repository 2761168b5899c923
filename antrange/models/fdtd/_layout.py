"""Where the six field components lie on the Yee grid.

Arrays have the shape (row, component, z). Row i holds what lies at ρ[i] or half a cell outside it, and
entry k what lies at z[k] or half a cell above it. For order m, Eρ, Ez and Hφ go as cos mφ and the other
three as sin mφ. H is multiplied by the impedance of free space, and time by the speed of light.
"""

E_RHO, E_PHI, E_Z, H_RHO, H_PHI, H_Z = range(6)
COMPONENTS = ("e_rho", "e_phi", "e_z", "h_rho", "h_phi", "h_z")

# Whether a component lies half a cell off the grid's lines, in ρ and in z.
HALF = ((True, False), (False, False), (False, True), (False, True), (True, True), (True, False))
COSINE = (True, False, True, False, True, False)

# One AVX-512 register, which is a fifth faster than 8 lanes; split in two for AVX2 it costs 3 %.
LANES = 16

# Cells of perfectly matched layer. Along z they are whole groups of lanes.
PML_RHO = 12
PML_Z = LANES
