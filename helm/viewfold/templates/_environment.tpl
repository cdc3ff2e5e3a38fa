{{/* A variable from an existing secret, or else from the generated one. Takes (list $ variable values key). */}}
{{- define "viewfold.secretVariable" -}}
{{- $given := index . 2 -}}
- name: {{ index . 1 }}
  valueFrom:
    secretKeyRef:
      name: {{ $given.existingSecret | default (printf "%s-secrets" (include "viewfold.name" (first .))) | quote }}
      key: {{ ternary (index . 3) $given.key (empty $given.existingSecret) | quote }}
{{- end }}

{{/* A variable for each setting in a table. Takes (list prefix table). */}}
{{- define "viewfold.settingVariables" -}}
{{- range $name, $value := last . }}
{{- $variable := printf "%s_%s" (first $) (upper $name) }}
{{- if kindIs "map" $value }}
{{- include "viewfold.settingVariables" (list $variable $value) }}
{{- else }}
{{- /* Helm reads numbers as floats, and would print a large one with an exponent. */}}
- { name: {{ $variable }}, value: {{ ternary $value (int64 $value) (kindIs "string" $value) | quote }} }
{{- end }}
{{- end }}
{{- end }}

{{/* What gateways and workers share: the monitor, the settings and the way to NATS. */}}
{{- define "viewfold.roleVariables" -}}
{{- $external := .Values.nats.external -}}
- { name: VIEWFOLD_MONITOR_HOST, value: 0.0.0.0 }
- { name: VIEWFOLD_MONITOR_PORT, value: "9090" }
{{- include "viewfold.settingVariables" (list "VIEWFOLD" .Values.settings) }}
{{- if $external.url }}
{{- if ne (empty $external.user) (empty .Values.nats.password.existingSecret) }}
{{- fail "Set both nats.external.user and nats.password.existingSecret, or neither." }}
{{- end }}
- { name: VIEWFOLD_NATS_URL, value: {{ quote $external.url }} }
- { name: VIEWFOLD_NATS_REPLICAS, value: {{ quote $external.streamReplicas }} }
{{- with $external.user }}
- { name: VIEWFOLD_NATS_USER, value: {{ quote . }} }
{{ include "viewfold.secretVariable" (list $ "VIEWFOLD_NATS_PASSWORD" $.Values.nats.password "") }}
{{- end }}
{{- if $external.creds.existingSecret }}
- { name: VIEWFOLD_NATS_CREDS_FILE, value: /etc/viewfold/nats-creds/{{ $external.creds.key }} }
{{- end }}
{{- range $file := list "ca" "cert" "key" }}
{{- with and $external.tls.existingSecret (get $external.tls (print $file "Key")) }}
- { name: VIEWFOLD_NATS_{{ upper $file }}_FILE, value: /etc/viewfold/nats-tls/{{ . }} }
{{- end }}
{{- end }}
{{- else }}
- name: VIEWFOLD_NATS_URL
  value: nats://{{ include "viewfold.natsHosts" . | replace " " ":4222,nats://" }}:4222
- { name: VIEWFOLD_NATS_REPLICAS, value: {{ min 3 .Values.nats.replicas | quote }} }
{{- if and (eq (include "viewfold.natsAccount" .) "$G") (not (dig "nats" "max_bytes" 0 .Values.settings)) }}
{{- /* That account can have no limit, so Viewfold keeps to one by itself. */}}
- { name: VIEWFOLD_NATS_MAX_BYTES, value: {{ div (mul (include "viewfold.natsServerBytes" .) 9) 10 | quote }} }
{{- end }}
- { name: VIEWFOLD_NATS_USER, value: viewfold }
{{ include "viewfold.secretVariable" (list . "VIEWFOLD_NATS_PASSWORD" .Values.nats.password "nats-password") }}
{{- end }}
{{- end }}

{{/* The way to Postgres, for gateways and the migration. */}}
{{- define "viewfold.databaseVariables" -}}
{{- $postgres := .Values.postgres -}}
{{- $tls := $postgres.external.tls -}}
{{- $url := $postgres.external.url -}}
{{- if not $url -}}
{{- $host := printf "%s-postgres.%s.svc.%s" (include "viewfold.name" .) .Release.Namespace .Values.clusterDomain -}}
{{- $url = printf "postgres://viewfold@%s:5432/viewfold" $host -}}
{{- else if $tls.existingSecret -}}
{{- $options := ternary (list) (list "sslmode=verify-full") (contains "sslmode=" $url) -}}
{{- range $option, $key := dict "sslrootcert" $tls.caKey "sslcert" $tls.certKey "sslkey" $tls.keyKey -}}
{{- if $key -}}
{{- $options = append $options (printf "%s=/etc/viewfold/postgres-tls/%s" $option $key) -}}
{{- end -}}
{{- end -}}
{{- $url = print $url (ternary "&" "?" (contains "?" $url)) (join "&" $options) -}}
{{- end -}}
- { name: VIEWFOLD_DATABASE_URL, value: {{ quote $url }} }
{{- if or $postgres.password.existingSecret (not $postgres.external.url) }}
{{ include "viewfold.secretVariable" (list . "VIEWFOLD_DATABASE_PASSWORD" $postgres.password "postgres-password") }}
{{- end }}
{{- end }}
