"""Inputs that are pictures: to denoise, deblur, inpaint, upscale or segment."""
