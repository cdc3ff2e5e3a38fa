import { sharedBrowser } from '../../support/browser.ts';
import { sharedInstallation } from '../../support/installation.ts';
import { newClient } from '../../support/sdk.ts';

/** An installation and a browser for the tests of a file. */
export function sharedConsole() {
  const installation = sharedInstallation();
  const open = sharedBrowser();

  /** A new tenant with the log `orders`, and a way to open the console as that tenant. */
  async function newTenant() {
    const { viewfold, http } = await newClient(installation);
    const log = await viewfold.log('orders').create();
    async function visit(address: string, key = http.key) {
      const page = await open(`${http.url}/console#key=${key}`);
      await page.getByRole('heading', { name: 'Logs' }).waitFor();
      await page.goto(`${http.url}/console#${address}`);
      return page;
    }
    return { viewfold, http, log, visit };
  }
  return { installation, open, newTenant };
}
