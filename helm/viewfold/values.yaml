# Build this image from the Dockerfile, and push it to a registry of yours.
image:
  repository: viewfold
  # The chart's appVersion if empty.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

clusterDomain: cluster.local

# Viewfold's settings, as in docs/settings.md: `limits: { call_ms: 500 }`, say.
# Addresses and credentials are not among them, since the values below set those.
settings: {}

# Opens /admin. It is generated unless a secret is named.
adminKey: { existingSecret: '', key: admin-key }

gateway:
  replicas: 2
  resources:
    requests: { cpu: 500m, memory: 512Mi }
    # Bodies under way may take limits.transfer_bytes, which is 1 GiB by default.
    limits: { memory: 2Gi }
  autoscaling: { enabled: false, minReplicas: 2, maxReplicas: 10, cpuPercent: 70 }
  disruptionBudget: { enabled: true, maxUnavailable: 1 }
  extraEnv: []
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  # If empty, the pods prefer different nodes.
  affinity: {}

worker:
  replicas: 2
  resources:
    requests: { cpu: 500m, memory: 2Gi }
    # Unless it is set, worker.memory_budget_bytes is three eighths of this.
    limits: { memory: 4Gi }
  autoscaling: { enabled: false, minReplicas: 2, maxReplicas: 10, cpuPercent: 70 }
  disruptionBudget: { enabled: true, maxUnavailable: 1 }
  # Workers run tenants' code. A runtime such as gVisor puts one more wall around it.
  runtimeClassName: ''
  extraEnv: []
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

migration:
  resources:
    requests: { cpu: 100m, memory: 128Mi }
    limits: { memory: 512Mi }
  extraEnv: []
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

service:
  type: ClusterIP
  port: 80
  annotations: {}

ingress:
  enabled: false
  className: ''
  host: ''
  # The secret with the host's certificate. Without one the ingress serves plain HTTP.
  tlsSecret: ''
  # The controller must allow bodies of 100 MiB and long responses, and must not buffer them.
  # These tell ingress-nginx so, and other controllers ignore them. Set one to null to leave it out.
  annotations:
    nginx.ingress.kubernetes.io/proxy-body-size: 100m
    nginx.ingress.kubernetes.io/proxy-read-timeout: '3600'
    nginx.ingress.kubernetes.io/proxy-send-timeout: '3600'
    nginx.ingress.kubernetes.io/proxy-request-buffering: 'off'
    nginx.ingress.kubernetes.io/proxy-buffering: 'off'

# Has the Prometheus operator scrape gateways and workers. See also networkPolicy.monitorFrom.
podMonitor:
  enabled: false
  labels: {}

networkPolicy:
  enabled: true
  # The peers that may call the API. If empty, anyone may.
  apiFrom: []
  # The peers that may read /metrics. If empty, nobody may.
  monitorFrom: []
  # The peers that answer DNS queries.
  dns:
    - namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: kube-system } }
      podSelector: { matchLabels: { k8s-app: kube-dns } }
  # More egress rules for gateways and workers, such as one to a collector of traces.
  extraEgress: []

nats:
  # Both are generated for the chart's own servers unless a secret is named.
  password: { existingSecret: '', key: nats-password }
  routePassword: { existingSecret: '', key: nats-route-password }

  # With a URL here the chart runs no NATS, and of the other values only `password` applies.
  external:
    # nats://host:4222 or tls://host:4222, or several with commas.
    url: ''
    user: ''
    # A NATS credentials file, in place of a user and password.
    creds: { existingSecret: '', key: nats.creds }
    # The keys of the secret that hold each file. Leave out those that it lacks.
    tls: { existingSecret: '', caKey: ca.crt, certKey: '', keyKey: '' }
    streamReplicas: 3
    # The network policy's egress rules to these servers.
    egress: []

  image: { repository: nats, tag: 2.15.3-alpine, pullPolicy: IfNotPresent }
  # 1, 3 or 5. A stream has three copies, or one on a single server.
  replicas: 3
  storage: { size: 20Gi, className: '' }
  # What each server may store. 90% of storage.size if empty. Viewfold's account may use 90% of that.
  maxFileStore: ''
  # For volumes whose streams are in NATS's global account, which can have no limit. See docs/kubernetes.md.
  globalAccount: false
  resources:
    requests: { cpu: 500m, memory: 1Gi }
    limits: { memory: 4Gi }
  disruptionBudget: { enabled: true, maxUnavailable: 1 }
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}

postgres:
  # It is generated for the chart's own server unless a secret is named.
  password: { existingSecret: '', key: postgres-password }

  # With a URL here the chart runs no Postgres, and of the other values only `password` applies.
  external:
    # postgres://user@host:5432/name, without the password.
    url: ''
    # With a secret here, sslmode is verify-full unless the URL names another.
    tls: { existingSecret: '', caKey: ca.crt, certKey: '', keyKey: '' }
    # The network policy's egress rules to this server.
    egress: []

  image: { repository: postgres, tag: '17.10', pullPolicy: IfNotPresent }
  storage: { size: 5Gi, className: '' }
  # Each gateway takes up to database.pool_size, which is 10 by default.
  maxConnections: 200
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
