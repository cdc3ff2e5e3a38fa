import { fixedLimits } from './limits.ts';
import type { Notice } from './protocol.ts';

interface Held {
  sent: Promise<void>;
  users: number;
  expiry?: NodeJS.Timeout;
}

export interface ProgramUse {
  /** Resolves once the program is on its way to the child, ahead of whatever is sent next. */
  sent: Promise<void>;
  /** Call it once. A `suspect` program is not kept for a reload. */
  release: (suspect?: boolean) => void;
}

/** Which programs a child holds. The parent alone decides, so an `open` never races with a forgetting. */
export class HeldPrograms {
  private readonly held = new Map<string, Held>();
  /** Oldest first. */
  private readonly idle = new Set<string>();

  constructor(private readonly send: (notice: Notice, payload?: Uint8Array[]) => void) {}

  use(programId: string, load: () => Promise<Uint8Array>): ProgramUse {
    const held = this.held.get(programId) ?? { sent: this.load(programId, load), users: 0 };
    this.held.set(programId, held);
    this.idle.delete(programId);
    clearTimeout(held.expiry);
    held.users++;
    return { sent: held.sent, release: (suspect = false) => this.release(programId, held, suspect) };
  }

  private async load(programId: string, load: () => Promise<Uint8Array>): Promise<void> {
    this.send({ op: 'load', programId }, [await load()]);
  }

  private release(programId: string, held: Held, suspect: boolean): void {
    if (--held.users > 0) return;
    if (suspect) return this.forget(programId);
    held.expiry = setTimeout(() => this.forget(programId), fixedLimits.idleProgramMs).unref();
    this.idle.add(programId);
    for (const oldest of this.idle) if (this.idle.size > fixedLimits.idleProgramsMax) this.forget(oldest);
  }

  private forget(programId: string): void {
    clearTimeout(this.held.get(programId)?.expiry);
    this.held.delete(programId);
    this.idle.delete(programId);
    this.send({ op: 'forget', programId });
  }
}
