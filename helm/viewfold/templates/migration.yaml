{{- $self := list . "migration" }}
{{- /*
This is no hook. Before an install there is no Postgres yet, and after it `--wait` would first wait for
gateways, which wait for this. A job cannot be changed, so each revision, and each change, has a new name.
*/}}
{{- $change := list .Release.Revision .Chart.Version .Chart.AppVersion .Values | toJson | sha256sum | trunc 8 }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "viewfold.name" . }}-migration-{{ $change }}
  namespace: {{ quote .Release.Namespace }}
  labels:
    {{- include "viewfold.labels" $self | nindent 4 }}
spec:
  backoffLimit: 3
  template:
    metadata:
      labels:
        {{- include "viewfold.labels" $self | nindent 8 }}
      annotations: {{ toJson .Values.migration.podAnnotations }}
    spec:
      {{- include "viewfold.pod" (list . "migration" 1000) | nindent 6 }}
      restartPolicy: Never
      containers:
        - {{ include "viewfold.container" $self | indent 10 | trim }}
          # Postgres may still be starting, and the job's own back-off soon grows to minutes.
          command:
            - sh
            - -c
            - for try in `seq 100`; do viewfold migrate && exit; sleep 2; done; exit 1
          env:
            {{- include "viewfold.databaseVariables" . | nindent 12 }}
            {{- range .Values.migration.extraEnv }}
            - {{ toJson . }}
            {{- end }}
          {{- include "viewfold.volumeMounts" (list . "postgres") | nindent 10 }}
      {{- include "viewfold.volumes" (list . "postgres") | nindent 6 }}
