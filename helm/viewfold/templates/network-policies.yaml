{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}

{{- $pods := dict }}
{{- range list "gateway" "worker" "migration" "nats" "postgres" }}
{{- $_ := set $pods . (dict "podSelector" (dict "matchLabels" (include "viewfold.selector" (list $ .) | fromYaml))) }}
{{- end }}
{{- $ports := dict "dns" (list (dict "port" 53 "protocol" "UDP") (dict "port" 53 "protocol" "TCP")) }}
{{- range $name, $port := dict "api" 8080 "monitor" 9090 "nats" 4222 "route" 6222 "postgres" 5432 }}
{{- $_ := set $ports $name (list (dict "port" $port "protocol" "TCP")) }}
{{- end }}

{{- /* Lists of egress rules, by where they lead. */}}
{{- $to := dict "dns" (list (dict "to" $policy.dns "ports" $ports.dns)) }}
{{- range $server := list "nats" "postgres" }}
{{- $external := (get $.Values $server).external }}
{{- if not $external.url }}
{{- $_ := set $to $server (list (dict "to" (list (get $pods $server)) "ports" (get $ports $server))) }}
{{- else if $external.egress }}
{{- $_ := set $to $server $external.egress }}
{{- else }}
{{- fail (printf "Set %s.external.egress, or the network policy cuts Viewfold off from that server." $server) }}
{{- end }}
{{- end }}

{{- /* A rule without peers admits everyone. That is meant for the API, and never for the monitor. */}}
{{- $api := dict "ports" $ports.api }}
{{- with $policy.apiFrom }}{{ $_ := set $api "from" . }}{{ end }}
{{- $monitor := list }}
{{- with $policy.monitorFrom }}{{ $monitor = list (dict "from" . "ports" $ports.monitor) }}{{ end }}

{{- $rules := dict
  "gateway" (dict "ingress" (prepend $monitor $api) "egress" (concat $to.dns $to.nats $to.postgres $policy.extraEgress))
  "worker" (dict "ingress" $monitor "egress" (concat $to.dns $to.nats $policy.extraEgress))
  "migration" (dict "egress" (concat $to.dns $to.postgres))
}}
{{- if not .Values.nats.external.url }}
{{- $clients := dict "from" (list $pods.gateway $pods.worker) "ports" $ports.nats }}
{{- $routesIn := dict "from" (list $pods.nats) "ports" $ports.route }}
{{- $routesOut := dict "to" (list $pods.nats) "ports" $ports.route }}
{{- $_ := set $rules "nats" (dict "ingress" (list $clients $routesIn) "egress" (append $to.dns $routesOut)) }}
{{- end }}
{{- if not .Values.postgres.external.url }}
{{- $clients := dict "from" (list $pods.gateway $pods.migration) "ports" $ports.postgres }}
{{- $_ := set $rules "postgres" (dict "ingress" (list $clients)) }}
{{- end }}

{{- range $component, $allowed := $rules }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "viewfold.metadata" (list $ $component) | nindent 2 }}
spec:
  {{- get $pods $component | toYaml | nindent 2 }}
  policyTypes: [Ingress, Egress]
  {{- range $direction, $list := $allowed }}
  {{- with $list }}
  {{ $direction }}:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  {{- end }}
{{- end }}
{{- end }}
