/** The client of Viewfold's API, for Node and browsers. All that is exported here is public. */
export { ViewfoldAdmin, type AdminOptions, type Tenants } from './client/admin.ts';
export type { AppendOptions, Appended, BatchAppended, BatchEvent, NewEvent } from './client/appending.ts';
export type { Consumer, ConsumerSettings, FetchOptions } from './client/consumer.ts';
export * from './client/errors.ts';
export type { Imports } from './client/imports.ts';
export type { Keys, RevokeOptions } from './client/keys.ts';
export type { ListOptions } from './client/listing.ts';
export type { ForkOptions, Log } from './client/log.ts';
export type { Answer, Body, LogEvent } from './client/payload.ts';
export type { Page, RangeOptions, ReadOptions } from './client/reading.ts';
export type * from './client/records.ts';
export type { Schemas } from './client/schemas.ts';
export type { CallOptions, ConnectionOptions } from './client/transport.ts';
export type { CatchUpOptions, Progress } from './client/catching-up.ts';
export type { AuditOptions, DeployOptions, QueryOptions, View } from './client/view.ts';
export { Viewfold, type ViewfoldOptions } from './client/viewfold.ts';
export type { WatchOptions } from './client/watching.ts';
