# A chamber with five patches of cilia, whose forces fade towards their edges and overlap there.
# The dye is an image: three drops.
domain:
  mesh: ../meshes/chamber.geo
physics:
  initial_scalar: drops.png
control:
  modes:
    - {name: floor-left, wall: floor, force: exp(-((x + 0.6) / 0.25)^2)}
    - {name: floor-middle, wall: floor, force: exp(-(x / 0.25)^2)}
    - {name: floor-right, wall: floor, force: exp(-((x - 0.6) / 0.25)^2)}
    - {name: roof-left, wall: roof, force: exp(-((x + 0.5) / 0.25)^2)}
    - {name: roof-right, wall: roof, force: exp(-((x - 0.5) / 0.25)^2)}
  segments: 8
  weight: 1e-7
search:
  plan: standard
