"""An (s, S) inventory system in plain Python: shops that reorder from one supplier."""

from collections import deque
from dataclasses import dataclass
from typing import Annotated

import pdes


@dataclass
class Order:
    shop: int
    units: int
    placed_at: float


class Shop(pdes.PythonLP):
    """Serves one unit to each customer. Those who find none wait for the next delivery."""

    reorder_point: int
    order_up_to: int
    supplier: int
    transit: float
    between_customers: pdes.Distribution

    stock: int
    on_order: int
    waiting_since: deque[float]

    on_hand: pdes.Level
    backlog: pdes.Level
    wait: pdes.Tally
    lead_time: pdes.Tally
    orders: pdes.Counter

    def start(self) -> None:
        self.stock = self.order_up_to
        self.serve()
        self.schedule(self.between_customers.draw(), Shop.customer)

    @pdes.event
    def customer(self) -> None:
        self.schedule(self.between_customers.draw(), Shop.customer)
        self.waiting_since.append(self.now)
        self.serve()
        position = self.stock + self.on_order - len(self.waiting_since)
        if position <= self.reorder_point:
            order = Order(self.id, self.order_up_to - position, self.now)
            self.on_order += order.units
            self.orders.add(1)
            self.send(self.supplier, self.transit, Supplier.fill, order)

    @pdes.event
    def delivery(self, order: Order) -> None:
        self.stock += order.units
        self.on_order -= order.units
        self.lead_time.add(self.now - order.placed_at)
        self.serve()

    def serve(self) -> None:
        while self.stock and self.waiting_since:
            self.stock -= 1
            self.wait.add(self.now - self.waiting_since.popleft())
        self.on_hand.set(self.stock)
        self.backlog.set(len(self.waiting_since))


class Supplier(pdes.PythonLP):
    transit: float
    shipped: pdes.Counter

    @pdes.event
    def fill(self, order: Order) -> None:
        self.shipped.add(order.units)
        self.send(order.shop, self.transit, Shop.delivery, order)


def build(
    shops: Annotated[int, "number of shops"] = 4,
    reorder_point: Annotated[int, "s: order when stock plus orders less backlog falls to this"] = 5,
    order_up_to: Annotated[int, "S: the level that an order restores"] = 20,
    demand: Annotated[float, "customers at each shop in a day"] = 3.0,
    lead_time: Annotated[float, "days from an order to its delivery"] = 2.0,
) -> pdes.Model:
    if shops < 1:
        raise pdes.InputError(f"shops must be at least 1, not {shops}")
    if order_up_to < 0 or order_up_to <= reorder_point:
        raise pdes.InputError(
            f"order_up_to must be 0 or more and above reorder_point ({reorder_point}), "
            f"not {order_up_to}"
        )
    if not (demand > 0 and lead_time >= 0):
        raise pdes.InputError(
            f"demand must be above 0 and lead_time 0 or more, not {demand} and {lead_time}"
        )
    model, transit = pdes.Model(until=1000), lead_time / 2
    supplier = model.add(Supplier, transit=transit).ids[0]
    group = model.add(
        Shop,
        shops,
        reorder_point=reorder_point,
        order_up_to=order_up_to,
        supplier=supplier,
        transit=transit,
        between_customers=pdes.dist.exponential(mean=1 / demand),
    )
    model.link(group.ids, supplier, lookahead=transit)
    model.link(supplier, group.ids, lookahead=transit)
    return model
