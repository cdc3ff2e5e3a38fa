{{/* Bytes, from a Kubernetes quantity such as 512Mi, 1.5Gi or 2G. */}}
{{- define "viewfold.bytes" -}}
{{- $text := toString . -}}
{{- $unit := regexFind "[A-Za-z]*$" $text -}}
{{- $units := dict "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- if not (hasKey $units $unit) -}}
{{- fail (printf "Write the size %s in Mi, Gi or Ti." $text) -}}
{{- end -}}
{{- mulf (trimSuffix $unit $text) (get $units $unit) | int64 -}}
{{- end }}

{{/* A component's memory limit in bytes, or 0. Takes its values. */}}
{{- define "viewfold.memoryLimit" -}}
{{- include "viewfold.bytes" (dig "limits" "memory" 0 (.resources | default dict)) -}}
{{- end }}

{{/*
Under cgroup v2 the kernel kills all of a container's processes when they reach its limit. So the views' budget
is a share of that, and the rest is for a view that grows, for snapshots, for compiling and for the worker itself.
*/}}
{{- define "viewfold.workerBudgetBytes" -}}
{{- $limit := include "viewfold.memoryLimit" .Values.worker | int64 -}}
{{- if and $limit (not (contains "VIEWFOLD_WORKER_MEMORY_BUDGET_BYTES" (toJson .Values.worker.extraEnv))) -}}
{{- dig "worker" "memory_budget_bytes" 0 .Values.settings | int64 | default (div (mul $limit 3) 8) -}}
{{- end -}}
{{- end }}

{{/* That budget as a variable, unless the settings give one. */}}
{{- define "viewfold.workerBudget" -}}
{{- $budget := include "viewfold.workerBudgetBytes" . -}}
{{- if and $budget (not (dig "worker" "memory_budget_bytes" 0 .Values.settings)) -}}
- { name: VIEWFOLD_WORKER_MEMORY_BUDGET_BYTES, value: {{ quote $budget }} }
{{- end -}}
{{- end }}

{{/* No refusal, since such a worker runs well for as long as its views stay small. */}}
{{- define "viewfold.workerMemoryWarning" -}}
{{- $budget := include "viewfold.workerBudgetBytes" . | int64 -}}
{{- $view := dig "limits" "view_memory_bytes" 536870912 .Values.settings | int64 -}}
{{- if and $budget (ge (add $budget $view) (include "viewfold.memoryLimit" .Values.worker | int64)) -}}
WARNING: worker.resources.limits.memory should be well above worker.memory_budget_bytes ({{ $budget }}) plus limits.view_memory_bytes ({{ $view }}), or one large view can get a whole worker killed. Raise it, or lower those settings.
{{- end -}}
{{- end }}

{{/*
The replicas of gateways or workers. Takes (list $ component kind). Under an autoscaler they stay what they are:
an upgrade that took the field away would set it to 1.
*/}}
{{- define "viewfold.replicas" -}}
{{- $root := first . -}}
{{- $values := get $root.Values (index . 1) -}}
{{- if $values.autoscaling.enabled -}}
{{- $name := printf "%s-%s" (include "viewfold.name" $root) (index . 1) -}}
{{- with (lookup "apps/v1" (last .) $root.Release.Namespace $name).spec -}}
replicas: {{ .replicas }}
{{- end -}}
{{- else -}}
replicas: {{ $values.replicas }}
{{- end -}}
{{- end }}
