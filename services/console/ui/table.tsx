import type { ComponentChildren } from 'preact';

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  /** `minor` is left out on a narrow screen, and the title of `actions` is only read aloud. */
  kind?: 'figure' | 'minor' | 'figure minor' | 'actions';
}

interface TableProps<Row> {
  rows: Row[];
  keyOf: (row: Row) => string;
  columns: Column<Row>[];
}

export function Table<Row>({ rows, keyOf, columns }: TableProps<Row>) {
  return (
    <table>
      <thead>
        <tr>
          {columns.map(({ title, kind }) => (
            <th class={kind}>{kind === 'actions' ? <span class="unseen">{title}</span> : title}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(row)}>
            {columns.map(({ cell, kind }) => (
              <td class={kind}>{cell(row)}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
