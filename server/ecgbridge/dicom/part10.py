"""The header that makes a file of a data set (PS3.10 section 7.1), for what we create and what we receive."""

from pydicom import DataElement, FileMetaDataset, config
from pydicom.filebase import DicomBytesIO
from pydicom.filewriter import write_file_meta_info

from ecgbridge.software import IMPLEMENTATION_NAME, SOFTWARE_UID


def file_header(sop_class_uid: str, sop_instance_uid: str, transfer_syntax: str) -> bytes:
    """A sender's UIDs go in as they came, valid or not."""
    meta = FileMetaDataset()
    meta.FileMetaInformationGroupLength = 0  # pydicom fills it in
    meta.FileMetaInformationVersion = b"\0\1"
    meta.add(DataElement("MediaStorageSOPClassUID", "UI", sop_class_uid, validation_mode=config.IGNORE))
    meta.add(DataElement("MediaStorageSOPInstanceUID", "UI", sop_instance_uid, validation_mode=config.IGNORE))
    meta.TransferSyntaxUID = transfer_syntax  # type: ignore[assignment]
    meta.ImplementationClassUID = SOFTWARE_UID  # type: ignore[assignment]
    meta.ImplementationVersionName = IMPLEMENTATION_NAME
    file = DicomBytesIO()
    write_file_meta_info(file, meta, enforce_standard=False)
    return bytes(128) + b"DICM" + file.getvalue()
