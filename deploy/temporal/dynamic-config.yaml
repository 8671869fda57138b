# What Temporal's Postgres schema can hold.
limit.maxIDLength:
  - value: 255
# So that the worker can use its search attributes as soon as it has registered them.
system.forceSearchAttributesCacheRefreshOnRead:
  - value: true
