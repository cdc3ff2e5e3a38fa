{{/* Bytes, from a size in Mi, Gi or Ti. */}}
{{- define "viewfold.bytes" -}}
{{- mul (regexFind "^[0-9]+" .) (get (dict "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776) (trunc -2 .)) -}}
{{- end }}

{{- define "viewfold.natsConfig" -}}
{{- $nats := .Values.nats -}}
server_name: $SERVER_NAME
listen: "0.0.0.0:4222"
http: "0.0.0.0:8222"
max_payload: 16MB
authorization {
  user: viewfold
  password: $CLIENT_PASSWORD
  timeout: 10
}
jetstream {
  store_dir: "/data"
  sync_interval: always
  # The default is a share of the space that is free at start, which shrinks as the store grows.
  {{- if $nats.maxFileStore }}
  max_file_store: {{ include "viewfold.bytes" $nats.maxFileStore }}
  {{- else }}
  max_file_store: {{ div (mul (include "viewfold.bytes" $nats.storage.size) 9) 10 }}
  {{- end }}
}
{{- if gt (int $nats.replicas) 1 }}
cluster {
  name: viewfold
  listen: "0.0.0.0:6222"
  # Clients have every server's name. The addresses of pods would go stale.
  no_advertise: true
  authorization {
    user: route
    password: $ROUTE_PASSWORD
    timeout: 10
  }
  routes: [
    {{- range until (int $nats.replicas) }}
    $ROUTE_{{ . }}
    {{- end }}
  ]
}
{{- end }}
{{- end }}
