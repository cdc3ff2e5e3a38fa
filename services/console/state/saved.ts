/** What the browser keeps for the console. One that forbids storage merely forgets at each reload. */
type Name = 'tenant' | 'admin' | 'theme';

export function saved(name: Name): string | undefined {
  try {
    return (
      sessionStorage.getItem(`viewfold.${name}`) ?? localStorage.getItem(`viewfold.${name}`) ?? undefined
    );
  } catch {
    return undefined;
  }
}

/** For this tab, unless it is `lasting`. */
export function save(name: Name, value: string | undefined, lasting = false): void {
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(`viewfold.${name}`);
    if (value !== undefined) (lasting ? localStorage : sessionStorage).setItem(`viewfold.${name}`, value);
  } catch {
    // The value still holds until the page is left.
  }
}
