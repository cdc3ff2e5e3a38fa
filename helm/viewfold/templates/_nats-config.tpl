{{/* The account that holds the streams. NATS cannot move them to another, so a release keeps the one that it has. */}}
{{- define "viewfold.natsAccount" -}}
{{- $live := (lookup "v1" "ConfigMap" .Release.Namespace (printf "%s-nats" (include "viewfold.name" .))).data -}}
{{- $wasGlobal := and $live (not (contains "accounts {" (get $live "nats.conf"))) -}}
{{- ternary "$G" "VIEWFOLD" (or .Values.nats.globalAccount (not (empty $wasGlobal))) -}}
{{- end }}

{{- define "viewfold.natsServerBytes" -}}
{{- if .Values.nats.maxFileStore -}}
{{- include "viewfold.bytes" .Values.nats.maxFileStore -}}
{{- else -}}
{{- div (mul (include "viewfold.bytes" .Values.nats.storage.size) 9) 10 -}}
{{- end -}}
{{- end }}

{{- define "viewfold.natsConfig" -}}
{{- $nats := .Values.nats -}}
{{- $serverBytes := include "viewfold.natsServerBytes" . -}}
server_name: $SERVER_NAME
listen: "0.0.0.0:4222"
http: "0.0.0.0:8222"
max_payload: 16MB
{{- if eq (include "viewfold.natsAccount" .) "$G" }}
authorization {
  user: viewfold
  password: $CLIENT_PASSWORD
  timeout: 10
}
{{- else }}
authorization { timeout: 10 }
accounts {
  VIEWFOLD {
    users: [{ user: viewfold, password: $CLIENT_PASSWORD }]
    # A cluster whose servers reach their own limit stops altogether, so this one comes first. It counts every copy.
    jetstream { max_file: {{ div (mul $serverBytes (min 3 $nats.replicas) 9) 10 }} }
  }
}
{{- end }}
jetstream {
  store_dir: "/data"
  sync_interval: always
  # The default is a share of the space that is free at start, which shrinks as the store grows.
  max_file_store: {{ $serverBytes }}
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
