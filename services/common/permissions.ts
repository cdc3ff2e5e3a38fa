/** Node's flags for a process that may read these paths, and neither write nor start anything. */
export function permissionFlags(readablePaths: string[]): string[] {
  const stable = process.allowedNodeEnvironmentFlags.has('--permission');
  return [
    stable ? '--permission' : '--experimental-permission',
    ...[...new Set(readablePaths)].map((path) => `--allow-fs-read=${path}`),
    '--no-warnings',
  ];
}

/** The outermost `node_modules` around a file holds its dependencies too, however they were laid out. */
export const packagesAround = (file: string) => file.replace(/(?<=[\\/]node_modules)[\\/].*/, '');
