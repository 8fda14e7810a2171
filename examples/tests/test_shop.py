"""The shop's tests. They run every line of it, and yet miss a call that each sale makes.

Checkout is tested with the payment replaced, and the payment on its own. Nothing tests the two together.
"""

import pytest
from shop import api, carrier, db, gateway, payments, pricing, shipping

TOKEN = "token-7"


@pytest.fixture(autouse=True)
def calm_weather(monkeypatch):
    monkeypatch.setattr(db, "DEADLOCK_RATE", 0)
    monkeypatch.setattr(carrier, "OUTAGE_RATE", 0)
    monkeypatch.setattr(gateway, "TIMEOUT_RATE", 0)


@pytest.mark.parametrize("sku", [1, 2, 3])
def test_a_product_has_a_price(sku):
    assert api.view_product(TOKEN, sku)["price"] == (500 + 37 * sku) / 100


def test_an_order_can_be_tracked():
    assert api.track_order(TOKEN, 4) == "delivered"


def test_tracking_survives_an_outage(monkeypatch):
    monkeypatch.setattr(carrier, "OUTAGE_RATE", 1)
    assert api.track_order(TOKEN, 4) == "on its way"


@pytest.mark.parametrize(("skus", "cents"), [([10], 870 + 600), ([11, 12], 907 + 944 + 700)])
def test_checkout_charges_for_goods_and_shipping(monkeypatch, skus, cents):
    charged = []
    monkeypatch.setattr(payments, "collect", lambda user, amount: charged.append(amount))
    api.checkout(TOKEN, skus, None, "US")
    assert charged == [cents]


def test_a_payment_has_a_receipt():
    assert payments.collect(7, 100) == "receipt-7-100"


def test_a_payment_gives_up_in_the_end(monkeypatch):
    monkeypatch.setattr(gateway, "TIMEOUT_RATE", 1)
    with pytest.raises(TimeoutError):
        payments.collect(7, 100)


@pytest.mark.parametrize(("coupon", "cents"), [(None, 1240), ("WELCOME10", 1116), ("SPRING20", 992)])
def test_coupons(coupon, cents):
    assert pricing.total([20], coupon) == cents


def test_shipping_falls_back_on_flat_rates(monkeypatch):
    monkeypatch.setattr(carrier, "OUTAGE_RATE", 1)
    assert shipping.quote("DE", 1) == 1200


def test_a_deadlock_is_reported(monkeypatch):
    monkeypatch.setattr(db, "DEADLOCK_RATE", 1)
    with pytest.raises(db.DeadlockError):
        db.insert("orders", None)
