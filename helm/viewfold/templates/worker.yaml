{{- $self := list . "worker" }}
# Workers keep no data. They are a StatefulSet for its steady names: a restarted worker gets its views back.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "viewfold.metadata" $self | nindent 2 }}
spec:
  {{- include "viewfold.replicas" (list . "worker" "StatefulSet") | nindent 2 }}
  serviceName: {{ include "viewfold.name" . }}-worker
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "viewfold.selector" $self | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "viewfold.labels" $self | nindent 8 }}
      annotations: {{ toJson .Values.worker.podAnnotations }}
    spec:
      {{- include "viewfold.pod" (list . "worker" 1000) | nindent 6 }}
      {{- with .Values.worker.runtimeClassName }}
      runtimeClassName: {{ quote . }}
      {{- end }}
      # Time to snapshot the views and hand them over.
      terminationGracePeriodSeconds: 60
      containers:
        - {{ include "viewfold.container" $self | indent 10 | trim }}
          args: [worker]
          env:
            - name: VIEWFOLD_WORKER_NODE_ID
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            {{- include "viewfold.roleVariables" . | nindent 12 }}
            {{- include "viewfold.workerBudget" . | nindent 12 }}
            {{- range .Values.worker.extraEnv }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - { name: monitor, containerPort: 9090 }
          {{- include "viewfold.probes" . | nindent 10 }}
          {{- include "viewfold.volumeMounts" (list . "nats") | nindent 10 }}
      {{- include "viewfold.volumes" (list . "nats") | nindent 6 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "viewfold.metadata" $self | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "viewfold.selector" $self | nindent 4 }}
