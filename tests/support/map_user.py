"""Using the interactive map in a browser, as a reader would."""

import io

import numpy as np
from PIL import Image

from icarscape._report.section import render


def page_with(map_html, above=""):
    """A page in the report's style that has only the map, with room to scroll."""
    return (
        '<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<style>{render("style.css")}</style><body>{above}{map_html}<p style="height: 200vh">'
    )


class MapUser:
    def __init__(self, page):
        self.page = page
        self.has_touch = page.evaluate("navigator.maxTouchPoints > 0")
        page.locator("#_map").evaluate("map => map.scrollIntoView()")
        page.locator(".map-status").wait_for(state="hidden")
        self.settle()

    def settle(self):
        self.page.wait_for_selector("#_map[aria-busy=false]")
        self.page.evaluate(
            "async () => { for (let i = 0; i < 4; i++) await new Promise(requestAnimationFrame) }"
        )

    def choose(self, chooser, label):
        self.page.select_option(f"#_map [name={chooser}]", label=label)
        self.settle()

    def press(self, name):
        self.page.click(f"#_map [name={name}]")
        self.settle()

    def text(self, part):
        return self.page.locator(f".map-{part}").text_content()

    @property
    def box(self):
        return self.page.locator(".map-plot").bounding_box()

    def pixel(self, across, down):
        """The pixel of the screen that is at these fractions of the map's frame."""
        box = self.box
        return round(box["x"] + across * box["width"]), round(box["y"] + down * box["height"])

    def read(self, x, y):
        """The value, the place and the nearby points that are shown for a pixel."""
        (self.page.touchscreen.tap if self.has_touch else self.page.mouse.move)(x, y)
        return self.page.locator(".map-reading > *").all_text_contents()

    def drag(self, start, end):
        path = np.linspace(start, end, 6).tolist()
        if self.has_touch:
            session = self.page.context.new_cdp_session(self.page)
            for kind, (x, y) in zip(["touchStart"] + 5 * ["touchMove"], path, strict=True):
                touch = {"type": kind, "touchPoints": [{"x": x, "y": y}]}
                session.send("Input.dispatchTouchEvent", touch)
            session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        else:
            self.page.mouse.move(*start)
            self.page.mouse.down()
            self.page.mouse.move(*end, steps=5)
            self.page.mouse.up()
        self.settle()

    def screen(self):
        """The screen's red, green and blue, by row and column."""
        return np.asarray(Image.open(io.BytesIO(self.page.screenshot())).convert("RGB"), int)
