{{- $self := list . "gateway" }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "viewfold.metadata" $self | nindent 2 }}
spec:
  {{- include "viewfold.replicas" (list . "gateway" "Deployment") | nindent 2 }}
  # New gateways exit until the catalog is migrated, and the old ones serve meanwhile.
  strategy:
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels:
      {{- include "viewfold.selector" $self | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "viewfold.labels" $self | nindent 8 }}
      annotations: {{ toJson .Values.gateway.podAnnotations }}
    spec:
      {{- include "viewfold.pod" (list . "gateway" 1000) | nindent 6 }}
      # The pause before the stop, a drain of up to 25 s, and time to close.
      terminationGracePeriodSeconds: 40
      containers:
        - {{ include "viewfold.container" $self | indent 10 | trim }}
          args: [gateway]
          env:
            - { name: VIEWFOLD_HOST, value: 0.0.0.0 }
            - { name: VIEWFOLD_PORT, value: "8080" }
            {{- include "viewfold.secretVariable" (list . "VIEWFOLD_ADMIN_KEY" .Values.adminKey "admin-key") | nindent 12 }}
            {{- include "viewfold.databaseVariables" . | nindent 12 }}
            {{- include "viewfold.roleVariables" . | nindent 12 }}
            {{- range .Values.gateway.extraEnv }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - { name: http, containerPort: 8080 }
            - { name: monitor, containerPort: 9090 }
          {{- include "viewfold.probes" . | nindent 10 }}
          lifecycle:
            # Proxies go on sending requests until they hear that the pod is leaving.
            preStop:
              exec: { command: [sleep, "5"] }
          {{- include "viewfold.volumeMounts" (list . "nats" "postgres") | nindent 10 }}
      {{- include "viewfold.volumes" (list . "nats" "postgres") | nindent 6 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "viewfold.metadata" $self | nindent 2 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "viewfold.selector" $self | nindent 4 }}
  # The monitor's port is in no service, so no ingress or load balancer can lead to it.
  ports:
    - { name: http, port: {{ .Values.service.port }}, targetPort: http }
