domain: {mesh: parts.geo, unit: um}
physics: {final_time: 1 ms, initial_scalar: x < 0.2}
control: {modes: [{name: lid, wall: lid, speed: 1, bound: 0.5 mm/s}], segments: 1}
search: {plan: none, starts: 1, max_iterations: 1}
numerics: {mesh_sizes: [0.15], degree: 1, verification_points: 0, inertia_check: false}
