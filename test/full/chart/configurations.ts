/** Values that between them take every branch of the chart. */

const peer = (namespace: string) => ({
  namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
});

export const natsEgress = [{ to: [peer('nats')], ports: [{ port: 4222 }] }];
export const postgresEgress = [{ to: [peer('postgres')], ports: [{ port: 5432 }] }];

export const existingSecrets = {
  mine: { admin: 'an-admin-key-of-my-own', nats: '10k$ "#{x}', route: '2e5', postgres: 'p@ss/w#rd' },
};

const mine = (key: string) => ({ existingSecret: 'mine', key });
const clientCertificate = (existingSecret: string) => ({
  existingSecret,
  certKey: 'tls.crt',
  keyKey: 'tls.key',
});

export const configurations = {
  default: {},

  small: {
    gateway: { replicas: 1, disruptionBudget: { enabled: false } },
    worker: { replicas: 1 },
    nats: { replicas: 1, maxFileStore: '512Mi' },
    ingress: { enabled: true, host: 'events.example.com' },
    networkPolicy: { enabled: false },
  },

  everything: {
    image: { repository: 'team/viewfold', tag: '7' },
    imagePullSecrets: [{ name: 'pull' }],
    settings: {
      log_level: 'warn',
      trusted_proxies: '10.0.0.0/16, loopback',
      limits: { view_memory_bytes: 2 ** 31 },
      quotas: { max_views: 0, max_storage_bytes: 10 ** 13 },
      tracing: { url: 'http://collector:4318/v1/traces' },
    },
    gateway: { autoscaling: { enabled: true }, extraEnv: [{ name: 'TZ', value: 'UTC' }] },
    worker: {
      autoscaling: { enabled: true },
      runtimeClassName: 'gvisor',
      nodeSelector: { pool: 'views' },
      tolerations: [{ key: 'views', operator: 'Exists' }],
      affinity: { podAntiAffinity: {} },
    },
    nats: { replicas: 5, storage: { size: '1Ti', className: 'fast' }, podAnnotations: { team: 'events' } },
    ingress: { enabled: true, className: 'traefik', host: 'events.example.com', tlsSecret: 'events-tls' },
    podMonitor: { enabled: true, labels: { release: 'prometheus' } },
    networkPolicy: {
      apiFrom: [peer('ingress')],
      monitorFrom: [peer('monitoring')],
      extraEgress: [{ to: [peer('tracing')], ports: [{ port: 4318 }] }],
    },
  },

  ownSecrets: {
    adminKey: mine('admin'),
    nats: { password: mine('nats'), routePassword: mine('route') },
    postgres: { password: mine('postgres') },
  },

  external: {
    nats: {
      password: mine('nats'),
      external: {
        url: 'tls://a.example.com:4222,tls://b.example.com:4222',
        user: 'events',
        tls: clientCertificate('nats-tls'),
        egress: natsEgress,
      },
    },
    postgres: {
      password: mine('postgres'),
      external: {
        url: 'postgres://events@db.example.com/events?connect_timeout=5',
        tls: clientCertificate('postgres-tls'),
        egress: postgresEgress,
      },
    },
  },

  externalWithoutPasswords: {
    nats: { external: { url: 'nats://a.example.com:4222', creds: { existingSecret: 'account' } } },
    postgres: { external: { url: 'postgres://events@db.example.com/events' } },
    networkPolicy: { enabled: false },
  },
};
