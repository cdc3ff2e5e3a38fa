{{- if not .Values.nats.external.url }}
{{- $self := list . "nats" }}
{{- $nats := .Values.nats }}
{{- $config := include "viewfold.natsConfig" . }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "viewfold.metadata" $self | nindent 2 }}
data:
  nats.conf: |
    {{- $config | nindent 4 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "viewfold.metadata" $self | nindent 2 }}
spec:
  clusterIP: None
  # The servers must find each other to become ready.
  publishNotReadyAddresses: true
  selector:
    {{- include "viewfold.selector" $self | nindent 4 }}
  ports:
    - { name: client, port: 4222, appProtocol: tcp }
    - { name: route, port: 6222, appProtocol: tcp }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "viewfold.metadata" $self | nindent 2 }}
spec:
  replicas: {{ $nats.replicas }}
  serviceName: {{ include "viewfold.name" . }}-nats
  # The first server is not ready until it has a quorum.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "viewfold.selector" $self | nindent 6 }}
  template:
    metadata:
      # Without the chart's version, so that an upgrade of Viewfold alone restarts no server.
      labels:
        {{- include "viewfold.selector" $self | nindent 8 }}
      annotations: {{ merge (dict "checksum/config" (sha256sum $config)) $nats.podAnnotations | toJson }}
    spec:
      {{- include "viewfold.pod" (list . "nats" 1000) | nindent 6 }}
      terminationGracePeriodSeconds: 60
      # In the wrong account the servers would start, and every log would seem to be gone.
      initContainers:
        {{- $global := eq (include "viewfold.natsAccount" .) "$G" }}
        {{- $container := include "viewfold.container" $self | fromYaml }}
        - {{ set $container "name" "check-account" | toYaml | indent 10 | trim }}
          command:
            - sh
            - -c
            - |
              for stream in '/data/jetstream/{{ ternary "VIEWFOLD" "$G" $global }}/streams'/*; do
                if [ -e "$stream" ]; then
                  echo 'The streams on this volume are in another account. Set nats.globalAccount to {{ not $global }}.' >&2
                  exit 1
                fi
              done
          volumeMounts:
            - { name: data, mountPath: /data, readOnly: true }
      containers:
        - {{ include "viewfold.container" $self | indent 10 | trim }}
          args: [--config, /etc/nats-config/nats.conf]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            {{- include "viewfold.secretVariable" (list . "CLIENT_SECRET" $nats.password "nats-password") | nindent 12 }}
            {{- include "viewfold.secretVariable" (list . "ROUTE_SECRET" $nats.routePassword "nats-route-password") | nindent 12 }}
            {{- with include "viewfold.memoryLimit" $nats | int64 }}
            # Go's collector does not know of the container's limit.
            - { name: GOMEMLIMIT, value: {{ div (mul . 8) 10 | quote }} }
            {{- end }}
            # NATS parses a variable as configuration, so without quotes a password could read as a number.
            - { name: SERVER_NAME, value: "'$(POD_NAME)'" }
            - { name: CLIENT_PASSWORD, value: "'$(CLIENT_SECRET)'" }
            - { name: ROUTE_PASSWORD, value: "'$(ROUTE_SECRET)'" }
            {{- range $index, $host := include "viewfold.natsHosts" . | splitList " " }}
            - { name: ROUTE_{{ $index }}, value: "'nats://route:$(ROUTE_SECRET)@{{ $host }}:6222'" }
            {{- end }}
          ports:
            - { name: client, containerPort: 4222 }
            - { name: route, containerPort: 6222 }
            - { name: monitor, containerPort: 8222 }
          # The full check passes once every stream has caught up, so a rolling restart waits for that.
          startupProbe:
            httpGet: { path: /healthz, port: monitor }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 720
          livenessProbe:
            httpGet: { path: "/healthz?js-enabled-only=true", port: monitor }
            periodSeconds: 30
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: "/healthz?js-server-only=true", port: monitor }
            periodSeconds: 10
            timeoutSeconds: 5
          volumeMounts:
            - { name: config, mountPath: /etc/nats-config, readOnly: true }
            - { name: data, mountPath: /data }
      volumes:
        - name: config
          configMap: { name: {{ include "viewfold.name" . }}-nats }
  {{- include "viewfold.dataVolume" $nats.storage | nindent 2 }}
{{- end }}
