repo:
  namespace: asmc
  api: v2.0
