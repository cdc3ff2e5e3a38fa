import { useState } from 'preact/hooks';
import { size } from '../text/figures.ts';
import { Icon } from './icon.tsx';

interface FileDropProps {
  label: string;
  accept?: string;
  file?: File;
  onFile: (file: File) => void;
}

/** Takes a file that is dropped on it, or chosen by mouse or keyboard. */
export function FileDrop({ label, accept, file, onFile }: FileDropProps) {
  const [over, setOver] = useState(false);
  const take = (files?: FileList | null) => files?.[0] && onFile(files[0]);
  return (
    <label
      class={over ? 'drop over' : 'drop'}
      onDragOver={() => setOver(true)}
      onDragLeave={() => setOver(false)}
      onDrop={({ dataTransfer }) => {
        setOver(false);
        take(dataTransfer?.files);
      }}
    >
      <Icon name={file ? 'check' : 'upload'} />
      <span>{file ? `${file.name} · ${size(file.size)}` : label}</span>
      <input
        type="file"
        class="unseen"
        accept={accept}
        onChange={({ currentTarget }) => {
          take(currentTarget.files);
          // Or choosing the same file again, rebuilt, would go unnoticed.
          currentTarget.value = '';
        }}
      />
    </label>
  );
}
