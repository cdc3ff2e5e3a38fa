{{- $wanted := dict "admin-key" .Values.adminKey }}
{{- if not .Values.nats.external.url }}
{{- $_ := set $wanted "nats-password" .Values.nats.password }}
{{- $_ := set $wanted "nats-route-password" .Values.nats.routePassword }}
{{- end }}
{{- if not .Values.postgres.external.url }}
{{- $_ := set $wanted "postgres-password" .Values.postgres.password }}
{{- end }}
{{- /* Whatever an earlier install or upgrade generated stays as it is. */}}
{{- $data := (lookup "v1" "Secret" .Release.Namespace (printf "%s-secrets" (include "viewfold.name" .))).data | default dict }}
{{- range $key, $given := $wanted }}
{{- if not (or $given.existingSecret (hasKey $data $key)) }}
{{- $_ := set $data $key (randAlphaNum 40 | b64enc) }}
{{- end }}
{{- end }}
{{- if $data }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "viewfold.metadata" (list . "secrets") | nindent 2 }}
  annotations:
    # The volume of Postgres outlives the release, and opens only to this password.
    helm.sh/resource-policy: keep
type: Opaque
data:
  {{- toYaml $data | nindent 2 }}
{{- end }}
