apiVersion: v2
name: viewfold
description: Durable event logs with WebAssembly views that read your own writes
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.27.0-0'
