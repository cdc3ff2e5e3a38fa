import type { Compatibility } from '../../../sdk/typescript/index.ts';
import { connect, listOptionsOf, type ClientOptions, type ListCommandOptions } from './connect.ts';
import { invalid } from './failures.ts';
import { confirm, readInput } from './input.ts';
import { jsonLine, print, printable, table, time } from './printing.ts';

const logOf = async (log: string, options: ClientOptions) => (await connect(options)).log(log);

const indented = (value: unknown) => printable(JSON.stringify(value, null, 2));

export async function add(
  log: string,
  type: string,
  file: string,
  options: ClientOptions & { compatibility?: Compatibility },
) {
  const { schemas } = await logOf(log, options);
  const added = await schemas.add(type, (await readInput(undefined, file))!, {
    compatibility: options.compatibility,
  });
  const which = `version ${added.version} of the schema for ${type}`;
  print(options, added, added.duplicate ? `That is ${which} already.` : `Added ${which}.`);
}

export async function list(log: string, type: string | undefined, options: ListCommandOptions) {
  const { schemas } = await logOf(log, options);
  const found = await (type === undefined ? schemas.list(listOptionsOf(options)) : schemas.versions(type));
  const rows = table(found, {
    TYPE: (each) => each.type,
    VERSION: ({ version }) => version,
    COMPATIBILITY: ({ compatibility }) => compatibility,
    CREATED: ({ createdAt }) => time(createdAt),
  });
  print(options, type === undefined ? { schemas: found } : { versions: found }, rows);
}

export async function show(log: string, type: string, version: number | undefined, options: ClientOptions) {
  const versions = await (await logOf(log, options)).schemas.versions(type);
  const found = versions.findLast((each) => each.version === (version ?? each.version));
  if (!found)
    throw invalid(
      `The schema for ${type} has the versions ${versions.map((each) => each.version).join(', ')}.`,
    );
  print(options, found, indented(found.schema));
}

export async function remove(
  log: string,
  type: string,
  options: ClientOptions & { before?: number; yes?: boolean },
) {
  const { schemas } = await logOf(log, options);
  const { before } = options;
  const what = `${before === undefined ? 'all versions' : `the versions below ${before}`} of the schema for ${type}`;
  await confirm(options, () => `Delete ${what}?`);
  await schemas.delete(type, { before });
  print(options, { success: true }, `Deleted ${what}.`);
}

export async function asyncApi(log: string, options: ClientOptions) {
  const document = await (await logOf(log, options)).asyncApi();
  console.log(options.json ? jsonLine(document) : indented(document));
}
