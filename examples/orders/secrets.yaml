# The login of the example's throwaway database. Real Secrets do not belong in a repository.
apiVersion: v1
kind: Secret
metadata:
  name: orders-db-staging
stringData:
  password: not-for-production
---
apiVersion: v1
kind: Secret
metadata:
  name: orders-db
stringData:
  password: not-for-production
