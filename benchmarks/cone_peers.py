"""itk-rtk's Joseph projector, its backprojectors and its FDK, on nqrestore's geometry.

RTK turns about its y axis, with the source at +z. Its (x, y, z) is our (x, z, -y), so one of its
arrays, which run (z, y, x), holds our (y, x, z) as (y, z, x). Its rays end at the detector, which
therefore stands as far behind the axis as the source is before it.
"""

import numpy as np


class Rtk:
    def __init__(self, geometry, voxels, threads):
        import itk
        from itk import RTK

        itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(threads)
        self._itk, self._rtk, self._type = itk, RTK, itk.Image[itk.F, 3]
        self._geometry, self._voxels = geometry, voxels
        self._orbit = RTK.ThreeDCircularProjectionGeometry.New()
        distance = geometry.source_distance
        for angle in geometry.angles:
            self._orbit.AddProjection(distance, 2 * distance, float(angle), 0, 0, 0, geometry.tilt)

    def _image(self, array, origin, spacing=(1, 1, 1)):
        image = self._itk.image_from_array(np.ascontiguousarray(array, np.float32))
        image.SetOrigin((np.multiply(origin, spacing, dtype=float)).tolist())
        image.SetSpacing(spacing)
        return image

    def volume(self, volume=None):
        voxels = self._voxels
        array = np.zeros(voxels.shape) if volume is None else volume
        return self._image(array.transpose(0, 2, 1), (voxels.x[0], voxels.first, voxels.x[0]))

    def views(self, views=None):
        geometry = self._geometry
        array = np.zeros(geometry.shape) if views is None else views
        origin = -geometry.center, -geometry.center_row, 0
        return self._image(array.transpose(0, 2, 1), origin, (2, 2, 1))

    def array(self, image):
        return self._itk.array_from_image(image).transpose(0, 2, 1)

    def _run(self, made, onto, given):
        made.SetInput(0, onto)
        made.SetInput(1, given)
        made.SetGeometry(self._orbit)
        made.Update()
        return made.GetOutput()

    def forward(self, volume):
        made = self._rtk.JosephForwardProjectionImageFilter[self._type, self._type].New()
        return self._run(made, self.views(), volume)

    def adjoint(self, views):
        made = self._rtk.JosephBackProjectionImageFilter[self._type, self._type].New()
        return self._run(made, self.volume(), views)

    def backproject(self, views):
        """Voxel by voxel: RTK's default, which is faster than its adjoint."""
        made = self._rtk.BackProjectionImageFilter[self._type, self._type].New()
        return self._run(made, self.volume(), views)

    def fdk(self, views):
        made = self._rtk.FDKConeBeamReconstructionFilter[self._type].New()
        return self._run(made, self.volume(), views)
