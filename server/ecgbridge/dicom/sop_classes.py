"""Which DICOM objects are taken, in which transfer syntaxes, and the statuses that a sender gets."""

from enum import IntEnum

from pydicom import uid

VERIFICATION = uid.UID("1.2.840.10008.1.1")
STORAGE_COMMITMENT = uid.UID("1.2.840.10008.1.20.1")
PICTURE_CLASSES = (
    uid.SecondaryCaptureImageStorage,
    uid.MultiFrameSingleBitSecondaryCaptureImageStorage,
    uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage,
    uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage,
    uid.MultiFrameTrueColorSecondaryCaptureImageStorage,
    uid.VLPhotographicImageStorage,
)
SCAN_CLASSES = (*PICTURE_CLASSES, uid.EncapsulatedPDFStorage)
WAVEFORM_CLASSES = (uid.TwelveLeadECGWaveformStorage, uid.GeneralECGWaveformStorage, uid.HemodynamicWaveformStorage)
# Never read. A PACS forwards our own reports back, and would log a refusal as a failure or retry it.
REPORT_CLASSES = (uid.EnhancedSRStorage, uid.ComprehensiveSRStorage, uid.KeyObjectSelectionDocumentStorage)
STORAGE_CLASSES = (*SCAN_CLASSES, *WAVEFORM_CLASSES, *REPORT_CLASSES)

PLAIN_SYNTAXES = (uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian)
NATIVE_SYNTAXES = (*PLAIN_SYNTAXES, uid.DeflatedExplicitVRLittleEndian, uid.ExplicitVRBigEndian)
TRANSFER_SYNTAXES = (
    *NATIVE_SYNTAXES,
    uid.RLELossless,
    uid.JPEGLosslessSV1,
    uid.JPEGLossless,
    uid.JPEGLSLossless,
    uid.JPEG2000Lossless,
    uid.HTJ2KLossless,
    uid.HTJ2KLosslessRPCL,
    uid.JPEGBaseline8Bit,
    uid.JPEGExtended12Bit,
    uid.JPEGLSNearLossless,
    uid.JPEG2000,
    uid.HTJ2K,
    uid.UID("1.2.840.10008.1.2.4.55"),  # progressive JPEG: retired, but converters write it
)


class Status(IntEnum):
    SUCCESS = 0x0000
    PROCESSING_FAILURE = 0x0110
    CLASS_NOT_SUPPORTED = 0x0122
    UNRECOGNIZED_OPERATION = 0x0211
    OUT_OF_RESOURCES = 0xA700
    MISMATCH = 0xA900
    CANNOT_UNDERSTAND = 0xC000
