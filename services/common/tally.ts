/** How much of something each tenant holds. */
export class Tally {
  private readonly amounts = new Map<string, number>();
  total = 0;

  of(tenantId: string): number {
    return this.amounts.get(tenantId) ?? 0;
  }

  add(tenantId: string, amount: number): void {
    const sum = this.of(tenantId) + amount;
    this.total += amount;
    if (sum === 0) this.amounts.delete(tenantId);
    else this.amounts.set(tenantId, sum);
  }
}
