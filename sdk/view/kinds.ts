/** Names the kind of a value, for a message: "a number", "an array", "an instance of Map". */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value !== 'object') return `a ${typeof value}`;
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === null || prototype === Object.prototype) return 'a plain object';
  if (prototype === Array.prototype) return 'an array';
  const name = Object.hasOwn(prototype, 'constructor') && prototype.constructor.name;
  return name ? `an instance of ${name}` : 'an object with a prototype of its own';
}
