/** Works on the text of JSON, since parsing would round long numbers and reorder keys. */

export interface Piece {
  kind: 'key' | 'string' | 'number' | 'literal' | 'plain';
  text: string;
  /** Where a value stands, by which it is found again in another answer. */
  path?: string;
}

const token = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s{}[\],:"]+/g;
const lineChars = 84;
const indentsMax = 40;

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Valid JSON, indented. An innermost object or array stays on one line if it fits. */
export function* layOutJson(json: string): Generator<Piece> {
  const tokens = json.match(token) ?? [];
  const open: { path: string; step: string | number; inline: boolean }[] = [];
  const plain = (text: string): Piece => ({ kind: 'plain', text });
  const newLine = () => `\n${'  '.repeat(Math.min(open.length, indentsMax))}`;
  for (const [at, text] of tokens.entries()) {
    const inside = open.at(-1);
    const here = () => (inside ? inside.path + stepText(inside.step) : '');
    if (text === '{' || text === '[') {
      const inline = fitsLine(tokens, at);
      open.push({ path: here(), step: text === '[' ? 0 : '', inline });
      yield plain(text + (!inline ? newLine() : text === '{' && tokens[at + 1] !== '}' ? ' ' : ''));
    } else if (text === '}' || text === ']') {
      const { inline } = open.pop()!;
      yield plain((!inline ? newLine() : text === '}' && tokens[at - 1] !== '{' ? ' ' : '') + text);
    } else if (text === ',') {
      if (typeof inside!.step === 'number') inside!.step++;
      yield plain(inside!.inline ? ', ' : `,${newLine()}`);
    } else if (text === ':') {
      yield plain(': ');
    } else if (tokens[at + 1] === ':') {
      inside!.step = text;
      yield { kind: 'key', text };
    } else {
      yield {
        kind: text[0] === '"' ? 'string' : /^[tfn]/.test(text) ? 'literal' : 'number',
        text,
        path: here(),
      };
    }
  }
}

const stepText = (step: string | number) =>
  typeof step === 'string' && /^"[\w-]+"$/.test(step) ? `.${step.slice(1, -1)}` : `[${step}]`;

function fitsLine(tokens: string[], start: number): boolean {
  for (let at = start + 1, chars = 0; chars < lineChars; chars += tokens[at++]!.length + 1) {
    if ('}]'.includes(tokens[at]!)) return true;
    if ('{['.includes(tokens[at]!)) return false;
  }
  return false;
}

/** The text of each item of a JSON array, or undefined if this is none. */
export function itemsOf(json: string): string[] | undefined {
  if (!json.trimStart().startsWith('[') || !isJson(json)) return undefined;
  const items = [''];
  let depth = 0;
  for (const text of json.match(token)!.slice(1, -1)) {
    if ('{['.includes(text)) depth++;
    if ('}]'.includes(text)) depth--;
    if (text === ',' && depth === 0) items.push('');
    else items[items.length - 1] += text;
  }
  return items.filter(Boolean);
}
