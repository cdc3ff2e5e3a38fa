/** What the API describes, with its fields in camelCase. `createdAt` and `expiresAt` are in epoch seconds. */

/** `null` is no bound. */
export interface Retention {
  maxAgeSecs: number | null;
  /** Of the bodies. */
  maxBytes: number | null;
  maxEvents: number | null;
}

export interface LogSettings {
  /** A bound that is left out follows the installation's, and with `null` all do. */
  retention?: Partial<Retention> | null;
  /** For how long an idempotency key is remembered. `null` follows the installation's default. */
  duplicateWindowSecs?: number | null;
}

export interface LogInfo {
  logId: string;
  name: string;
  firstSequence: number;
  /** 0 while the log is empty. */
  lastSequence: number;
  bytes: number;
  closed: boolean;
  fenced: boolean;
  createdAt: number;
  duplicateWindowSecs: number;
  retention: Retention;
  /** The views for whose sake trimmed events are still stored. Each needs those after its `sequence`. */
  retentionHeldBy: { view: string; version: number | null; sequence: number; reason: string }[];
}

export interface ConsumerInfo {
  name: string;
  types: string[] | null;
  /** The events after this one are delivered. */
  confirmedSequence: number;
  /** The log's last sequence. */
  lastSequence: number;
  /** How many events follow the cursor, whatever their type. */
  lag: number;
  createdAt: number;
}

export type Compatibility = 'NONE' | `${'BACKWARD' | 'FORWARD' | 'FULL'}${'' | '_TRANSITIVE'}`;

export interface SchemaVersion {
  type: string;
  version: number;
  compatibility: Compatibility;
  createdAt: number;
  schema: Record<string, unknown> | boolean;
}

export interface SchemaAdded {
  version: number;
  /** It was the newest version already. */
  duplicate: boolean;
}

export interface ImportInfo {
  name: string;
  revision: number;
  progress: string;
  updatedAt: number;
}

/** `null` while the view has no leader. */
export type LeaderStatus = 'catching_up' | 'ready' | 'paused' | 'failed' | null;

export interface VersionStats {
  version: number;
  leaderStatus: LeaderStatus;
  leaderNodeId: string | null;
  processedSequence: number;
  snapshotSequence: number;
  memoryBytes: number;
  onError: 'halt' | 'skip';
  types: string[] | null;
  skippedSequences: number[];
  /** Why it has failed, or what keeps going wrong. */
  error: string | null;
  failedSequence: number | null;
  errorKind: string | null;
}

/** The stats of the version that answers, and more. */
export interface ViewStats extends VersionStats {
  viewId: string;
  viewName: string;
  logName: string;
  /** The log's last sequence. */
  lastSequence: number;
  createdAt: number;
  pendingVersion: number | null;
  previousVersion: number | null;
  /** The version that takes over once it has caught up. */
  pending: VersionStats | null;
}

export interface Deployed {
  viewId: string;
  version: number;
}

export interface OutputLine {
  stream: 'stdout' | 'stderr';
  sequence: number;
  text: string;
}

export interface AuditCheck {
  name: string;
  result: 'same' | 'snapshots_differ' | 'answers_differ' | 'failed' | 'skipped';
  detail: string;
}

export interface Audit {
  deterministic: boolean;
  sequence: number;
  checks: AuditCheck[];
  cause: string | null;
  message: string;
  firstBadSequence: number | null;
}

export type Role = 'owner' | 'member' | 'reader';

export interface KeySettings {
  /** `member` by default. */
  role?: Role;
  /** The key reaches only the logs whose names start with this. */
  logPrefix?: string;
  /** A date, ISO 8601 or epoch seconds. */
  expiresAt?: Date | string | number;
}

export interface Key {
  apiKeyId: string;
  name: string;
  role: Role;
  logPrefix: string | null;
  expiresAt: number | null;
  createdAt: number;
  /** The id of the key that made it. Null if the operator did, or if that is not known. */
  createdBy: string | null;
}

export interface NewKey extends Key {
  /** Shown only this once. */
  apiKey: string;
}

export interface Token {
  accessToken: string;
  tokenType: 'Bearer';
  /** In seconds. */
  expiresIn: number;
}

/** `null` means no limit. */
export interface Quotas {
  maxLogs: number | null;
  maxViews: number | null;
  maxKeys: number | null;
  maxStorageBytes: number | null;
  requestsPerSec: number | null;
}

export interface Tenant {
  tenantId: string;
  name: string;
  quotas: Quotas;
  createdAt: number;
}

export interface NewTenant extends Tenant {
  /** An owner's key, shown only this once. */
  apiKey: string;
}

export interface TenantUsage extends Tenant {
  usage: {
    logs: number;
    views: number;
    keys: number;
    /** The sum of the three that follow. */
    storageBytes: number;
    logBytes: number;
    componentBytes: number;
    snapshotBytes: number;
  };
}

export interface WorkerInfo {
  nodeId: string;
  /** A `draining` worker is handing its views over. A `silent` one has missed its heartbeats, and loses them. */
  status: 'ready' | 'draining' | 'silent';
  /** The versions of views that it leads, asleep or awake. */
  views: number;
  /** How long ago the gateway saw its last heartbeat. */
  silentMs: number;
}
