/** Walks a schema as it was sent: refuses the keywords that would not be enforced, and resolves each `$ref`. */
import { badSchema } from './dialects.ts';
import { applicators, assertions, canonical, isObject, namedApplicators, own, step, words } from './nodes.ts';

export type Raw = Record<string, unknown>;

const namedPlaces = new Set([...namedApplicators, '$defs', 'definitions', 'dependencies']);
const unsupported = words('$dynamicRef $dynamicAnchor $recursiveRef $recursiveAnchor');
/** Those of the standard, and on the last line some that common generators write. */
const otherKeywords = words(`$schema $id $ref $anchor $comment $vocabulary title description default examples
  deprecated readOnly writeOnly contentEncoding contentMediaType contentSchema
  nullable example discriminator externalDocs xml markdownDescription enumNames errorMessage`);

/** Stands in for the address of a schema without an `$id`. It is only ever compared. */
const noAddress = 'schema:/root';

/** What each subschema with a `$ref` refers to. */
export function resolveReferences(document: unknown): Map<Raw, Raw | boolean> {
  const named = new Map<string, unknown>();
  const places = new Set<unknown>([true, false]);
  const referring: { raw: Raw; pointer: string; base: string }[] = [];

  function name(address: string, raw: Raw, pointer: string): void {
    if (!named.has(address)) named.set(address, raw);
    else if (canonical(named.get(address)) !== canonical(raw))
      throw badSchema(pointer, 'another part has the same $id or $anchor');
  }

  function visit(raw: unknown, pointer: string, outerBase: string): void {
    if (Array.isArray(raw))
      return raw.forEach((item, index) => visit(item, pointer + step(index), outerBase));
    if (!isObject(raw)) return;
    places.add(raw);
    const [base, fragment] = typeof raw.$id === 'string' ? locate(raw.$id, outerBase, pointer) : [outerBase];
    if (base !== outerBase || raw === document) name(base, raw, pointer);
    const anchor = typeof raw.$anchor === 'string' ? raw.$anchor : fragment;
    if (anchor && !anchor.startsWith('/')) name(`${base}#${anchor}`, raw, pointer);
    if (raw.$ref !== undefined) referring.push({ raw, pointer, base });
    for (const [keyword, value] of Object.entries(raw)) {
      const at = pointer + step(keyword);
      if (applicators.has(keyword) || keyword === 'additionalItems') visit(value, at, base);
      else if (namedPlaces.has(keyword))
        for (const [key, inner] of Object.entries(value ?? {})) visit(inner, at + step(key), base);
      else checkKeyword(keyword, pointer);
    }
  }

  function resolve({ raw, pointer, base }: (typeof referring)[number]): Raw | boolean {
    const [address, fragment] = locate(raw.$ref as string, base, pointer);
    const target = /^(\/|$)/.test(fragment)
      ? fragment.split('/').slice(1).reduce(child, named.get(address))
      : named.get(`${address}#${fragment}`);
    if (places.has(target)) return target as Raw | boolean;
    const advice = named.has(address) ? '' : '. Nothing is fetched, so copy it into $defs';
    throw badSchema(pointer, `the $ref ${JSON.stringify(raw.$ref)} leads to no part of this schema${advice}`);
  }

  visit(document, '', noAddress);
  return new Map(referring.map((reference) => [reference.raw, resolve(reference)]));
}

function checkKeyword(keyword: string, pointer: string): void {
  if (assertions.has(keyword) || otherKeywords.has(keyword) || keyword.startsWith('x-')) return;
  if (unsupported.has(keyword)) throw badSchema(pointer, `${keyword} is not supported. Use $ref`);
  throw badSchema(pointer, `there is no keyword ${JSON.stringify(keyword)}. Start your own with "x-"`);
}

function locate(reference: string, base: string, pointer: string): [address: string, fragment: string] {
  try {
    const { href, hash } = new URL(reference || '#', base);
    return [href.split('#')[0]!, decodeURIComponent(hash.slice(1))];
  } catch {
    throw badSchema(pointer, `${JSON.stringify(reference)} is not a URI that can be resolved`);
  }
}

const child = (parent: unknown, token: string) =>
  own(parent as Raw | undefined, token.replaceAll('~1', '/').replaceAll('~0', '~'));
