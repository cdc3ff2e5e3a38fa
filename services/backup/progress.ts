import { limits } from '../common/limits.ts';

export type Progress = (line: string) => void;

/** Passes on a line now and then, however often it is called. */
export function occasionally(progress: Progress): Progress {
  let lastMs = performance.now();
  return (line) => {
    if (performance.now() - lastMs < limits.backup.progressMs) return;
    lastMs = performance.now();
    progress(line);
  };
}

export const megabytes = (bytes: number) => `${(bytes / 1e6).toFixed(1)} MB`;
