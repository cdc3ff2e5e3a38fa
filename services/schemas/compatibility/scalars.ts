/** Whether all the numbers or strings of a case meet a target's own rules for them. */
import type { Node } from '../nodes.ts';
import { isEnforcedFormat, isMultiple } from '../validator.ts';
import { gap, highest, lowest, rangeOf, type Case, type Gap } from './cases.ts';

export function numberGap(source: Case, target: Node): Gap | undefined {
  const { low, high, above, below } = rangeOf(source);
  const { minimum, maximum, exclusiveMinimum: floor, exclusiveMaximum: ceiling, multipleOf } = target;
  if (minimum !== undefined && low < minimum) return gap(`a number below ${minimum}`);
  if (maximum !== undefined && high > maximum) return gap(`a number above ${maximum}`);
  if (floor !== undefined && low <= floor && above < floor) return gap(`a number of ${floor} or less`);
  if (ceiling !== undefined && high >= ceiling && below > ceiling)
    return gap(`a number of ${ceiling} or more`);
  if (multipleOf === undefined) return undefined;
  const factors = [source.kind === 'integer' ? 1 : undefined, ...source.nodes.map((node) => node.multipleOf)];
  if (factors.some((factor) => factor !== undefined && isMultiple(factor, multipleOf))) return undefined;
  return gap(`a number that is no multiple of ${multipleOf}`);
}

export function stringGap({ nodes }: Case, target: Node): Gap | undefined {
  const { minLength = 0, maxLength = Infinity, pattern, format } = target;
  if (highest(nodes, 'minLength') < minLength) return gap(`a string of fewer than ${minLength} characters`);
  if (lowest(nodes, 'maxLength') > maxLength) return gap(`a string of more than ${maxLength} characters`);
  if (pattern !== undefined && !nodes.some((node) => node.pattern === pattern))
    return gap(`a string that does not match ${JSON.stringify(pattern)}`);
  if (format !== undefined && isEnforcedFormat(format) && !nodes.some((node) => node.format === format))
    return gap(`a string that is not in the format ${format}`);
  return undefined;
}
