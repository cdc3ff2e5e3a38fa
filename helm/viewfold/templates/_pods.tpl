{{/* What every pod's spec has. Takes (list $ component userId). */}}
{{- define "viewfold.pod" -}}
{{- $root := index . 0 -}}
{{- $component := index . 1 -}}
{{- $values := get $root.Values $component -}}
automountServiceAccountToken: false
{{- /* A service named "viewfold" would otherwise set VIEWFOLD_PORT to a URL. */}}
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: {{ index . 2 }}
  runAsGroup: {{ index . 2 }}
  fsGroup: {{ index . 2 }}
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
{{- with $root.Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- with $values.nodeSelector }}
nodeSelector: {{ toJson . }}
{{- end }}
{{- with $values.tolerations }}
tolerations: {{ toJson . }}
{{- end }}
{{- if $values.affinity }}
affinity: {{ toJson $values.affinity }}
{{- else }}
affinity:
  podAntiAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 100
        podAffinityTerm:
          topologyKey: kubernetes.io/hostname
          labelSelector:
            matchLabels:
              {{- include "viewfold.selector" (list $root $component) | nindent 14 }}
{{- end }}
{{- end }}

{{/* What every container has. Takes (list $ component). NATS and Postgres have images of their own. */}}
{{- define "viewfold.container" -}}
{{- $root := first . -}}
{{- $values := get $root.Values (last .) -}}
{{- $image := $values.image | default $root.Values.image -}}
name: {{ last . }}
image: {{ printf "%s:%s" $image.repository ($image.tag | default $root.Chart.AppVersion) | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
resources: {{ toJson ($values.resources | default dict) }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }
{{- end }}

{{/* The probes of gateways and workers. The monitor answers /healthz from before the role has started. */}}
{{- define "viewfold.probes" -}}
startupProbe:
  httpGet: { path: /healthz, port: monitor }
  periodSeconds: 2
  timeoutSeconds: 5
  failureThreshold: 60
livenessProbe:
  httpGet: { path: /healthz, port: monitor }
  periodSeconds: 10
  timeoutSeconds: 5
  failureThreshold: 6
readinessProbe:
  httpGet: { path: /readyz, port: monitor }
  periodSeconds: 3
  timeoutSeconds: 3
  failureThreshold: 3
{{- end }}

{{/* A StatefulSet's data volume, which outlives the release. Takes the `storage` values. */}}
{{- define "viewfold.dataVolume" -}}
persistentVolumeClaimRetentionPolicy: { whenDeleted: Retain, whenScaled: Retain }
volumeClaimTemplates:
  - metadata: { name: data }
    spec:
      accessModes: [ReadWriteOnce]
      {{- with .className }}
      storageClassName: {{ quote . }}
      {{- end }}
      resources:
        requests: { storage: {{ .size }} }
{{- end }}

{{/* The secrets with files that a pod needs, by volume name. Takes (list $ "nats" "postgres"), or fewer. */}}
{{- define "viewfold.fileSecrets" -}}
{{- $secrets := dict -}}
{{- range $server := rest . -}}
{{- $external := (get (first $).Values $server).external -}}
{{- range $kind := list "tls" "creds" -}}
{{- with and $external.url (dig $kind "existingSecret" "" $external) -}}
{{- $keys := omit (get $external $kind) "existingSecret" | values | compact | uniq | sortAlpha -}}
{{- $_ := set $secrets (printf "%s-%s" $server $kind) (dict "name" . "keys" $keys) -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- toJson $secrets -}}
{{- end }}

{{/* This and the next take the same list. */}}
{{- define "viewfold.volumeMounts" -}}
volumeMounts:
  - { name: tmp, mountPath: /tmp }
  {{- range $volume, $_ := include "viewfold.fileSecrets" . | fromJson }}
  - { name: {{ $volume }}, mountPath: /etc/viewfold/{{ $volume }}, readOnly: true }
  {{- end }}
{{- end }}

{{- define "viewfold.volumes" -}}
volumes:
  - { name: tmp, emptyDir: { sizeLimit: 256Mi } }
  {{- range $volume, $secret := include "viewfold.fileSecrets" . | fromJson }}
  - name: {{ $volume }}
    secret:
      secretName: {{ quote $secret.name }}
      defaultMode: {{ 0440 }}
      {{- /* Only the named keys: an authority's secret often holds its private key too. */}}
      items:
        {{- range $secret.keys }}
        - { key: {{ quote . }}, path: {{ quote . }} }
        {{- end }}
  {{- end }}
{{- end }}
