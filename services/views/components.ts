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

  /** A copy that is there already is written anew, since its removal may be on the way. */
  put(component: ComponentRef, bytes: Uint8Array): Promise<void> {
    return this.blobs.put(`${folderOf(component)}.wasm`, bytes);
  }

  async get(component: ComponentRef): Promise<Buffer> {
    const bytes = await this.blobs.get(`${folderOf(component)}.wasm`);
    if (!bytes) throw new FormatError(`component ${component.sha256} is missing from storage`);
    return bytes;
  }

  getProgram(component: ComponentRef, compilerId: string): Promise<Buffer | undefined> {
    return this.blobs.get(`${folderOf(component)}.${compilerId}`).catch((error: unknown) => {
      if (error instanceof FormatError) return undefined;
      throw error;
    });
  }

  async putProgram(component: ComponentRef, compilerId: string, program: Uint8Array): Promise<void> {
    const name = `${folderOf(component)}.${compilerId}`;
    await this.blobs.put(name, program);
    // The component may have been removed while it was being compiled.
    if (!(await this.blobs.has(`${folderOf(component)}.wasm`))) await this.blobs.remove(name);
  }

  /** Gives a removal of the copy that is stored now, and of its programs. However late, it spares a newer copy. */
  async prepareRemoval(component: ComponentRef): Promise<() => Promise<void>> {
    const [folder, position] = [folderOf(component), await this.blobs.position()];
    return async () => {
      await this.blobs.remove(folder, position);
      // A program may have been stored since. It is only a cache, so its removal needs no bound.
      for (const name of await this.blobs.list(folder))
        if (name !== `${folder}.wasm`) await this.blobs.remove(name);
    };
  }
}
