{{- if not .Values.postgres.external.url }}
{{- $self := list . "postgres" }}
{{- $postgres := .Values.postgres }}
apiVersion: v1
kind: Service
metadata:
  {{- include "viewfold.metadata" $self | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "viewfold.selector" $self | nindent 4 }}
  ports:
    - { name: postgres, port: 5432 }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "viewfold.metadata" $self | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ include "viewfold.name" . }}-postgres
  selector:
    matchLabels:
      {{- include "viewfold.selector" $self | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "viewfold.selector" $self | nindent 8 }}
      annotations: {{ toJson $postgres.podAnnotations }}
    spec:
      {{- include "viewfold.pod" (list . "postgres" 999) | nindent 6 }}
      terminationGracePeriodSeconds: 60
      containers:
        - {{ include "viewfold.container" $self | indent 10 | trim }}
          args: [-c, max_connections={{ int $postgres.maxConnections }}]
          env:
            - { name: POSTGRES_USER, value: viewfold }
            - { name: POSTGRES_DB, value: viewfold }
            {{- include "viewfold.secretVariable" (list . "POSTGRES_PASSWORD" $postgres.password "postgres-password") | nindent 12 }}
            - { name: POSTGRES_INITDB_ARGS, value: --data-checksums }
            # Postgres must own its folder, and root owns the top of the volume.
            - { name: PGDATA, value: /var/lib/postgresql/data/pgdata }
          ports:
            - { name: postgres, containerPort: 5432 }
          # Over TCP, since the server that the image runs while it sets up listens only on a socket.
          {{- range $probe, $failures := dict "startupProbe" 120 "livenessProbe" 24 "readinessProbe" 3 }}
          {{ $probe }}:
            exec: { command: [pg_isready, -h, 127.0.0.1, -U, viewfold] }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: {{ $failures }}
          {{- end }}
          volumeMounts:
            - { name: data, mountPath: /var/lib/postgresql/data }
            - { name: sockets, mountPath: /var/run/postgresql }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: sockets, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
  {{- include "viewfold.dataVolume" $postgres.storage | nindent 2 }}
{{- end }}
