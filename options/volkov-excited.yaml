# The first excited state of a sum of Gaussians, as YAML.  E3 = -0.599391 MeV
tb:
  potential: gaussian
  strengths: [144.86, -83.34]  # MeV
  ranges: [0.82, 1.6]          # fm
  hbar2m: 41.47
  state: 1
eps:
  type: krylovschur
