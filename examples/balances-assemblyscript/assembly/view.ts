import { returned } from './abi';
import { Fields } from './json';

export { cabi_realloc } from './abi';

class Account {
  balance: i64 = 0;
}

const accounts = new Map<string, Account>();
const fields = new Fields();

let calls = 0;

/** The minimal runtime allocates fastest, and frees only when told to. That is safe at the start of a call. */
function tidy(): void {
  if (++calls < 4096 + accounts.size) return;
  calls = 0;
  __collect();
}

function add(name: string, amount: i64): void {
  if (!accounts.has(name)) accounts.set(name, new Account());
  accounts.get(name).balance += amount;
}

export function init(): void {
  accounts.clear();
}

export function append(event: usize, length: usize): void {
  tidy();
  let account = '';
  let amount: i64 = 0;
  for (fields.open(event, length); fields.next();) {
    if (fields.is('account')) account = fields.text();
    else if (fields.is('amount')) amount = fields.integer();
    else fields.skip();
  }
  add(account, amount);
}

export function query(input: usize, length: usize): usize {
  tidy();
  const name = String.UTF8.decodeUnsafe(input, length);
  return returned(String.UTF8.encode(`{"balance":${accounts.has(name) ? accounts.get(name).balance : 0}}`));
}

/** A line for each account: its balance, a space and its name. */
export function snapshot(): usize {
  __collect();
  const lines = accounts
    .keys()
    .map<string>((name: string): string => `${accounts.get(name).balance} ${name}\n`);
  return returned(String.UTF8.encode(lines.join('')));
}

export function restore(state: usize, length: usize): void {
  accounts.clear();
  const lines = String.UTF8.decodeUnsafe(state, length).split('\n');
  for (let index = 0; index < lines.length - 1; index++) {
    const space = lines[index].indexOf(' ');
    add(lines[index].slice(space + 1), I64.parseInt(lines[index].slice(0, space)));
  }
}
