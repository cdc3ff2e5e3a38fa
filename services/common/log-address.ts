/** Where a log is stored. It is made of ids only: names never reach a subject or a stream. */
export interface LogAddress {
  id: string;
  tenantId: string;
  stream: string;
  /** The start of the subjects that the log's frames are stored under. */
  subject: string;
}

export const subjectsOfTenant = (tenantId: string) => `vf.log.${tenantId}.>`;

export function newLogAddress(tenantId: string, id: string): LogAddress {
  return { id, tenantId, stream: `VF_LOG_${id}`, subject: `vf.log.${tenantId}.${id}` };
}
