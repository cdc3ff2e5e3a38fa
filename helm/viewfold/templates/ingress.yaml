{{- $ingress := .Values.ingress }}
{{- if $ingress.enabled }}
{{- $annotations := deepCopy $ingress.annotations }}
{{- /* By default ingress-nginx allows bodies of 1 MiB and responses of a minute, and buffers them. */}}
{{- if or (not $ingress.className) (contains "nginx" $ingress.className) }}
{{- range $name, $value := dict "body-size" "100m" "read-timeout" "3600" "send-timeout" "3600" "request-buffering" "off" "buffering" "off" }}
{{- $annotations = merge $annotations (dict (print "nginx.ingress.kubernetes.io/proxy-" $name) $value) }}
{{- end }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "viewfold.metadata" (list . "gateway") | nindent 2 }}
  annotations: {{ toJson $annotations }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with $ingress.tlsSecret }}
  tls:
    - { hosts: [{{ quote $ingress.host }}], secretName: {{ quote . }} }
  {{- end }}
  rules:
    - host: {{ required "Set ingress.host." $ingress.host | quote }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ include "viewfold.name" . }}-gateway
                port: { name: http }
{{- end }}
