apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: object
  version: default
  rules:
    - actions: [write]
      effect: EFFECT_ALLOW
      roles: [user]
      condition:
        match:
          expr: R.attr.owners.all(owner, owner in P.attr.groups)
