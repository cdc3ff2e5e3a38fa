import { FormatError } from '../common/binary.ts';
import type { Blobs } from '../nats/blobs.ts';

export interface ComponentRef {
  tenantId: string;
  sha256: string;
}

const folderOf = ({ tenantId, sha256 }: ComponentRef) => `component.${tenantId}.${sha256}`;

/** Components by content, and the programs compiled from them. Tenants share neither. */
export class Components {
  constructor(private readonly blobs: Blobs) {}

  async put(component: ComponentRef, bytes: Uint8Array): Promise<void> {
    const name = `${folderOf(component)}.wasm`;
    if (!(await this.readUnlessDamaged(name))) await this.blobs.put(name, bytes);
  }

  async get(component: ComponentRef): Promise<Buffer> {
    const bytes = await this.blobs.get(`${folderOf(component)}.wasm`);
    if (!bytes) throw new FormatError(`component ${component.sha256} is missing from storage`);
    return bytes;
  }

  getProgram(component: ComponentRef, compilerId: string): Promise<Buffer | undefined> {
    return this.readUnlessDamaged(`${folderOf(component)}.${compilerId}`);
  }

  async putProgram(component: ComponentRef, compilerId: string, program: Uint8Array): Promise<void> {
    const name = `${folderOf(component)}.${compilerId}`;
    await this.blobs.put(name, program);
    // The component may have been removed while it was being compiled.
    if (!(await this.blobs.has(`${folderOf(component)}.wasm`))) await this.blobs.remove(name);
  }

  remove(component: ComponentRef): Promise<void> {
    return this.blobs.remove(folderOf(component));
  }

  private readUnlessDamaged(name: string): Promise<Buffer | undefined> {
    return this.blobs.get(name).catch((error: unknown) => {
      if (error instanceof FormatError) return undefined;
      throw error;
    });
  }
}
