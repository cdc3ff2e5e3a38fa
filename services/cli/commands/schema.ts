import type { Command } from 'commander';
import {
  action,
  clientCommand,
  commandGroup,
  deleteCommand,
  listCommand,
  wholeNumber,
} from './client-command.ts';

const schemas = () => import('../client/schemas.ts');

export function schemaCommands(program: Command): void {
  const schema = commandGroup(program, 'schema', "work with the JSON Schemas of a log's event types");
  clientCommand(schema, 'add <log> <type> <file>', 'add a version from a file, or "-" for standard input')
    .option(
      '--compatibility <mode>',
      'NONE, BACKWARD, FORWARD or FULL, the last three also with _TRANSITIVE',
      (text) => text.toUpperCase(),
    )
    .action(action(schemas, 'add'));
  listCommand(schema, 'list <log> [type]', "list each type's newest version, or one type's versions").action(
    action(schemas, 'list'),
  );
  clientCommand(schema, 'show <log> <type>', 'print a schema')
    .argument('[version]', 'the newest by default', wholeNumber)
    .action(action(schemas, 'show'));
  deleteCommand(schema, 'delete <log> <type>', "delete a type's schema, so that its events are not checked")
    .option('--before <version>', 'only the older versions below this one', wholeNumber)
    .action(action(schemas, 'remove'));
  clientCommand(schema, 'asyncapi <log>', "print the log's AsyncAPI document").action(
    action(schemas, 'asyncApi'),
  );
}
