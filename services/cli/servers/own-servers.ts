/** Settings for other servers do not apply to the embedded ones. */
export const ownServers = {
  'nats.replicas': 1,
  'nats.user': undefined,
  'nats.password': undefined,
  'nats.creds_file': undefined,
  'nats.ca_file': undefined,
  'nats.cert_file': undefined,
  'nats.key_file': undefined,
  'database.password': undefined,
};
